//! The sections and keys of header and marker files, in any letter case.

use crate::text;
use encoding_rs::{Encoding, WINDOWS_1252};
use esikit_model::{Result, refuse};
use std::collections::HashMap;
use std::path::Path;

/// Section, key and value. Sections and keys are in lower case, without spaces.
pub(super) struct Sections(HashMap<String, Vec<(String, String)>>);

fn folded(name: &str) -> String {
    name.split_whitespace().collect::<String>().to_lowercase()
}

impl Sections {
    /// Unicode shows by itself. Other text is in the code page that the file names, or else in Windows-1252.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = text::bytes(path)?;
        let first = Self::parse(&text::decode(&bytes));
        let label = first.get("Common Infos", "Codepage").unwrap_or_default().to_lowercase();
        let named = match label.trim_start_matches("cp") {
            "932" => Some(encoding_rs::SHIFT_JIS),
            "936" => Some(encoding_rs::GBK),
            "949" => Some(encoding_rs::EUC_KR),
            "950" => Some(encoding_rs::BIG5),
            number => [&label, &format!("windows-{number}")]
                .iter()
                .find_map(|label| Encoding::for_label(label.as_bytes())),
        };
        // An editor that changes the encoding leaves the name of the old one.
        let legacy =
            named.filter(|page| page.output_encoding() != encoding_rs::UTF_8 && *page != WINDOWS_1252);
        Ok(legacy.map_or(first, |page| Self::parse(&text::decode_as(&bytes, page))))
    }

    fn parse(text: &str) -> Self {
        let (mut sections, mut section) = (HashMap::<_, Vec<_>>::new(), String::new());
        for line in text.lines().map(str::trim).filter(|line| !line.starts_with(';')) {
            if let Some((name, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
                section = folded(name.get(..name.len().min(64)).unwrap_or_default());
            } else if let Some((key, value)) = line.split_once('=') {
                sections.entry(section.clone()).or_default().push((folded(key), value.trim().into()));
            }
        }
        Self(sections)
    }

    fn entries(&self, section: &str) -> &[(String, String)] {
        self.0.get(&folded(section)).map_or(&[], |entries| entries)
    }

    pub fn get(&self, section: &str, key: &str) -> Option<&str> {
        let key = folded(key);
        self.entries(section)
            .iter()
            .find(|entry| entry.0 == key)
            .map(|entry| entry.1.as_str())
            .filter(|value| !value.is_empty())
    }

    /// A value in upper case; `default` if there is none.
    pub fn word(&self, section: &str, key: &str, default: &str) -> String {
        self.get(section, key).unwrap_or(default).to_uppercase()
    }

    /// A whole number, 0 if there is none.
    pub fn count(&self, section: &str, key: &str) -> Result<usize> {
        let value = self.get(section, key).unwrap_or("0");
        match text::number(value) {
            Some(count) if (0.0..1e15).contains(&count) && count.fract() == 0.0 => Ok(count as usize),
            _ => refuse!(DamagedFile, "{key} is {value:?}", "It must be a whole number"),
        }
    }

    /// The number and fields of each entry like `Ch1=` or `Mk1=`.
    pub fn numbered(
        &self,
        section: &str,
        prefix: &'static str,
    ) -> impl Iterator<Item = (usize, Vec<String>)> {
        self.entries(section).iter().filter_map(move |(key, value)| {
            let separator =
                [',', ';', '\t', '|'].into_iter().find(|&mark| value.contains(mark)).unwrap_or(',');
            // With two semicolons or tabs, any comma is a decimal one, unless they are in a marker's text.
            let is_marker =
                prefix == "mk" && value.split(',').nth(2).is_some_and(|at| at.trim().parse::<u64>().is_ok());
            let separator = [';', '\t']
                .into_iter()
                .find(|&mark| !is_marker && value.matches(mark).count() > value.matches(',').count())
                .unwrap_or(separator);
            let fields = value.splitn(16, separator).map(|field| field.trim().replace("\\1", ","));
            Some((key.strip_prefix(prefix)?.parse().ok()?, fields.collect()))
        })
    }
}
