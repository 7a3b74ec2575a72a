//! Messages between a parent and its worker: JSON for small things, and raw bytes for arrays.

use bytemuck::Pod;
use esikit_os as os;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, ErrorKind, Read, Write};

/// A plugin that has overwritten the worker's memory could make it announce any length.
const MOST_JSON_BYTES: u64 = 1 << 28;

/// Messages over a stream of bytes.
pub trait Wire: Read + Write {
    fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        self.send_values(&serde_json::to_vec(message)?)
    }

    fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        Ok(serde_json::from_slice(&self.receive_values(MOST_JSON_BYTES)?)?)
    }

    fn send_values<T: Pod>(&mut self, values: &[T]) -> io::Result<()> {
        self.write_all(&(values.len() as u64).to_le_bytes())?;
        self.write_all(bytemuck::cast_slice(values))
    }

    fn receive_values<T: Pod + Default>(&mut self, most_bytes: u64) -> io::Result<Vec<T>> {
        let mut count = [0; 8];
        self.read_exact(&mut count)?;
        let count = u64::from_le_bytes(count);
        if count > most_bytes / size_of::<T>() as u64 {
            return Err(ErrorKind::InvalidData.into());
        }
        let mut values = os::zeros(count as usize);
        self.read_exact(bytemuck::cast_slice_mut(&mut values))?;
        Ok(values)
    }
}

impl<T: Read + Write> Wire for T {}
