//! The main head's lead field in parts, and between its sources.

use crate::host::{checked, service, table};
use crate::{Head, Host, Matrix, Result, abi, blocks::Leadfield};
use std::ops::Range;

impl Host<'_> {
    fn leadfield_table(&self) -> Result<&abi::esi_leadfield> {
        // SAFETY: the name and the type belong together.
        unsafe { table(self.raw, abi::LEADFIELD) }
    }

    /// The columns of these `sources` of `head`: its own if it has them, and else written to `buffer`.
    pub fn leadfield_block<'b>(
        &self,
        head: Head<'b>,
        sources: Range<usize>,
        buffer: &'b mut Vec<f64>,
    ) -> Result<Leadfield<'b>> {
        if !head.leadfield.values.is_empty() {
            return Ok(head.leadfield.block(sources));
        }
        assert!(sources.end <= self.source_count, "the head has no source {}", sources.end - 1);
        buffer.resize(self.channel_count * self.components * sources.len(), 0.0);
        let read = service(self.leadfield_table()?.sources);
        // SAFETY: the host's own table, and room for those columns.
        checked(unsafe { read(self.raw, sources.start as i64, sources.len() as i64, buffer.as_mut_ptr()) })?;
        Ok(Leadfield { values: buffer, rows: self.channel_count, components: self.components })
    }

    /// The lead field at any `points`, channels x (3 points), and how far each lies inside the inner skull, in metres.
    /// Where that is not above 0, its columns are zero. It fails, even for no points, unless esikit computed the head.
    pub fn leadfield_at(&self, points: &[[f64; 3]]) -> Result<(Matrix, Vec<f64>)> {
        let mut columns = Matrix::zeros(self.channel_count, 3 * points.len());
        let mut depths = vec![0.0; points.len()];
        let compute = service(self.leadfield_table()?.points);
        // SAFETY: the host's own table, and room for the columns and the depths. Outside a fit, it writes neither.
        checked(unsafe {
            compute(
                self.raw,
                points.as_ptr().cast(),
                points.len() as i64,
                columns.as_mut_ptr(),
                depths.as_mut_ptr(),
            )
        })?;
        Ok((columns, depths))
    }
}
