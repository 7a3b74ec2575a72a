//! Solved heads on disk, so that a cap is solved once.
//!
//! An entry is a checksum and then numbers in single precision, in a file that is named after its key. It appears
//! whole or not at all, so processes need no lock. Any failure here costs only time, so none is an error.

use esikit_model::Job;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::time::SystemTime;

/// About 170 template heads of 64 electrodes.
const USUAL_BYTES: u64 = 1 << 30;
const SUFFIX: &str = ".f32";

pub struct Cache {
    /// None keeps nothing.
    folder: Option<PathBuf>,
    most_bytes: u64,
}

impl Cache {
    /// In the user's cache folder.
    pub fn of_user() -> Self {
        Self {
            folder: esikit_os::user_cache_folder().map(|folder| folder.join("heads")),
            most_bytes: USUAL_BYTES,
        }
    }

    pub fn none() -> Self {
        Self { folder: None, most_bytes: 0 }
    }

    /// The entry for `key`, if it is there, is sound, and holds `count` numbers.
    pub(crate) fn get(&self, key: &blake3::Hash, count: usize) -> Option<Vec<f32>> {
        let path = self.folder.as_ref()?.join(format!("{key}{SUFFIX}"));
        // Opening a pipe would block.
        let status = fs::metadata(&path).ok().filter(fs::Metadata::is_file)?;
        if status.len() != entry_bytes(count) {
            return None;
        }
        let mut file = File::open(&path).ok()?;
        let mut stated = [0; blake3::OUT_LEN];
        let mut values = vec![0f32; count];
        file.read_exact(&mut stated).ok()?;
        file.read_exact(bytemuck::cast_slice_mut(&mut values)).ok()?;
        if checksum(key, &values) != stated {
            return None;
        }
        // The entries that were used longest ago are the first to go.
        let _ = File::options().write(true).open(&path).and_then(|file| file.set_modified(SystemTime::now()));
        Some(values)
    }

    pub(crate) fn put(&self, job: &Job, key: &blake3::Hash, values: &[f32]) {
        if let Err(error) = self.try_put(key, values) {
            job.debug(format_args!("the head could not be cached: {error}"));
        }
    }

    fn try_put(&self, key: &blake3::Hash, values: &[f32]) -> io::Result<()> {
        // A larger entry would drive out most of the others.
        let Some(folder) = self.folder.as_ref().filter(|_| entry_bytes(values.len()) <= self.most_bytes / 4)
        else {
            return Ok(());
        };
        fs::create_dir_all(folder)?;
        // With our suffix, what a killed process leaves behind is counted and removed like any entry.
        let mut file = tempfile::Builder::new().suffix(SUFFIX).tempfile_in(folder)?;
        file.write_all(&checksum(key, values))?;
        file.write_all(bytemuck::cast_slice(values))?;
        file.persist(folder.join(format!("{key}{SUFFIX}")))?;
        self.trim(fs::read_dir(folder)?);
        Ok(())
    }

    fn trim(&self, listing: fs::ReadDir) {
        let mut entries = Vec::new();
        for entry in listing.flatten().filter(|entry| entry.file_name().to_string_lossy().ends_with(SUFFIX)) {
            // Another process may have removed it since.
            let Ok(status) = entry.metadata() else { continue };
            entries.push((status.modified().ok(), status.len(), entry.path()));
        }
        entries.sort();
        let mut total: u64 = entries.iter().map(|(_, bytes, _)| bytes).sum();
        for (_, bytes, path) in entries {
            if total <= self.most_bytes {
                break;
            }
            let _ = fs::remove_file(path);
            total -= bytes;
        }
    }
}

fn entry_bytes(count: usize) -> u64 {
    (blake3::OUT_LEN + count * size_of::<f32>()) as u64
}

/// It covers the key, so that an entry under another's name is refused.
fn checksum(key: &blake3::Hash, values: &[f32]) -> [u8; blake3::OUT_LEN] {
    blake3::keyed_hash(key.as_bytes(), bytemuck::cast_slice(values)).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    const COUNT: usize = 100;

    fn key(number: u8) -> blake3::Hash {
        blake3::hash(&[number])
    }

    fn values(number: u8) -> Vec<f32> {
        vec![f32::from(number); COUNT]
    }

    fn cache_of(folder: &tempfile::TempDir, entries: u64) -> Cache {
        Cache { folder: Some(folder.path().into()), most_bytes: entries * entry_bytes(COUNT) }
    }

    fn path(folder: &tempfile::TempDir, number: u8) -> PathBuf {
        folder.path().join(format!("{}{SUFFIX}", key(number)))
    }

    #[test]
    fn no_damage_to_an_entry_is_returned() {
        let folder = tempfile::tempdir().unwrap();
        let cache = cache_of(&folder, 4);
        cache.put(&Job::new(1, &()), &key(1), &values(1));
        assert_eq!(cache.get(&key(1), COUNT), Some(values(1)));
        assert_eq!(cache.get(&key(1), COUNT + 1), None);
        let sound = fs::read(path(&folder, 1)).unwrap();
        fs::write(path(&folder, 2), &sound).unwrap();
        assert_eq!(cache.get(&key(2), COUNT), None);
        for at in 0..sound.len() {
            let mut changed = sound.clone();
            changed[at] ^= 1;
            for damaged in [&changed[..], &sound[..at]] {
                fs::write(path(&folder, 1), damaged).unwrap();
                assert_eq!(cache.get(&key(1), COUNT), None, "{at}");
            }
        }
    }

    #[test]
    fn it_drops_what_was_used_longest_ago_and_no_file_of_another() {
        let folder = tempfile::tempdir().unwrap();
        let cache = cache_of(&folder, 4);
        let job = Job::new(1, &());
        fs::write(folder.path().join("notes.txt"), [0; 10_000]).unwrap();
        for number in 0..4 {
            cache.put(&job, &key(number), &values(number));
            let file = File::options().write(true).open(path(&folder, number)).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(number.into())).unwrap();
        }
        assert!(cache.get(&key(0), COUNT).is_some());
        cache.put(&job, &key(4), &values(4));
        let kept = Vec::from_iter((0..5).filter(|&number| path(&folder, number).exists()));
        assert_eq!(kept, [0, 2, 3, 4]);
        assert!(folder.path().join("notes.txt").exists());
    }

    #[test]
    fn writers_at_once_never_show_a_reader_another_value() {
        let folder = tempfile::tempdir().unwrap();
        let cache = cache_of(&folder, 4);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    for number in (0..6).cycle().take(200) {
                        cache.put(&Job::new(1, &()), &key(number), &values(number));
                        assert!(cache.get(&key(number), COUNT).is_none_or(|found| found == values(number)));
                    }
                });
            }
        });
        assert!(fs::read_dir(folder.path()).unwrap().count() <= 4);
    }
}
