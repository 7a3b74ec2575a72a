//! Large arrays between a parent and its worker. The socket copies each byte twice, on one thread a side. So the
//! worker says where its array is, and the parent copies on all threads. Where the system forbids that, the socket serves.

use super::{Wire, Worker};
use esikit_os::process;
use esikit_os::process::Channel;
use std::io;
use std::io::{Read, Write};

/// Fewer bytes go through the socket sooner than a question and its answer do.
const LEAST: usize = 1 << 16;
const PIECE: usize = 2 << 20;

impl Worker<'_> {
    /// Fills the worker's [`receive`].
    pub(super) fn send_bulk(&mut self, bytes: &[u8]) -> io::Result<()> {
        let copied = self.directly(bytes.len(), bytes.chunks(PIECE), process::write_memory)?;
        if copied { Ok(()) } else { self.write_all(bytes) }
    }

    /// Takes the worker's [`send`].
    pub(super) fn receive_bulk(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        let copied = self.directly(bytes.len(), bytes.chunks_mut(PIECE), process::read_memory)?;
        if copied { Ok(()) } else { self.read_exact(bytes) }
    }

    fn directly<P: Send>(
        &mut self,
        length: usize,
        pieces: impl Iterator<Item = P>,
        copy: fn(u32, usize, P) -> bool,
    ) -> io::Result<bool> {
        if length < LEAST {
            return Ok(false);
        }
        let (address, id): (usize, _) = (self.receive()?, self.id());
        let copy = |(index, piece): (usize, P)| copy(id, address.wrapping_add(index * PIECE), piece);
        let copied = !self.job.compute().map(pieces.enumerate(), copy).contains(&false);
        self.send(&copied).map(|()| copied)
    }
}

/// In a worker: whether the parent has copied to or from `bytes`.
fn offer(channel: &mut Channel, bytes: &mut [u8]) -> io::Result<bool> {
    if bytes.len() < LEAST {
        return Ok(false);
    }
    channel.send(&bytes.as_mut_ptr().expose_provenance())?;
    channel.receive()
}

pub(super) fn receive(channel: &mut Channel, bytes: &mut [u8]) -> io::Result<()> {
    if offer(channel, bytes)? { Ok(()) } else { channel.read_exact(bytes) }
}

pub(super) fn send(channel: &mut Channel, bytes: &mut [u8]) -> io::Result<()> {
    if offer(channel, bytes)? { Ok(()) } else { channel.write_all(bytes) }
}
