//! Handing the solution to the host. In `esikit_plugin.h`, `esi_host.output` and `esi_solution` list the names and
//! shapes.

use crate::host::{c_text, service, table};
use crate::{Error, Host, OptionSpec, Result, Value, ViewMut, abi, view_mut};

/// How the names start that a host of ABI 1.0 lacks.
const LATER_OUTPUTS: [&str; 5] =
    ["factors/", "window_", "dipoles/moments", "dipoles/goodness", "dipoles/confidence"];

// The host owns each array and gives it out once, so the borrows never overlap.
#[allow(clippy::mut_from_ref)]
impl Host<'_> {
    fn output<T>(&self, name: &str, kind: u32, shape: &[usize], unit: &str) -> Result<&mut [T]> {
        if LATER_OUTPUTS.iter().any(|later| name.starts_with(later)) {
            self.check_takes_later_answers()?;
        }
        let (name, unit) = (c_text(name), c_text(unit));
        let axes: Vec<i64> = shape.iter().map(|&length| length as i64).collect();
        // SAFETY: the host's own table. It returns null, or initialised elements of `kind`, which each caller
        // below pairs with its `T`; it refuses a name that was used before.
        unsafe {
            let data = service(self.raw.output)(
                self.raw,
                name.as_ptr(),
                kind,
                axes.as_ptr(),
                axes.len() as i64,
                unit.as_ptr(),
            );
            if data.is_null() {
                return Err(Error::Failed(String::new()));
            }
            Ok(std::slice::from_raw_parts_mut(data.cast(), shape.iter().product()))
        }
    }

    /// A real array, last axis fastest. Write every element.
    pub fn real(&self, name: &str, shape: &[usize], unit: &str) -> Result<&mut [f64]> {
        self.output(name, abi::ESI_ARRAY_REAL, shape, unit)
    }

    /// A complex array, as real and imaginary parts. Write every element.
    pub fn complex(&self, name: &str, shape: &[usize], unit: &str) -> Result<&mut [[f64; 2]]> {
        self.output(name, abi::ESI_ARRAY_COMPLEX, shape, unit)
    }

    /// An integer array. Write every element.
    pub fn integers(&self, name: &str, shape: &[usize]) -> Result<&mut [i64]> {
        self.output(name, abi::ESI_ARRAY_INTEGER, shape, "")
    }

    /// An array of sources of the main head, such as "sources" or "dipoles/sources".
    pub fn put_sources(&self, name: &str, shape: &[usize], sources: &[usize]) -> Result<()> {
        let out: &mut [i64] = self.output(name, abi::ESI_ARRAY_SOURCES, shape, "")?;
        assert_eq!(out.len(), sources.len(), "the shape of {name} disagrees with its values");
        out.iter_mut().zip(sources).for_each(|(out, &source)| *out = source as i64);
        Ok(())
    }

    /// The kernel, laid out like a lead field: a column of channels for each component of each source kept.
    /// `unit` is that of the kernel times data in volts.
    pub fn kernel(&self, source_count: usize, components: usize, unit: &str) -> Result<&mut [f64]> {
        self.real("kernel", &[source_count, components, self.channel_count], unit)
    }

    /// Fails, with the remedy, in a host that knows only kernels, maps and whole time courses.
    fn check_takes_later_answers(&self) -> Result<()> {
        // SAFETY: the name and the type belong together.
        unsafe { table::<abi::esi_solution>(self.raw, abi::SOLUTION) }.map(drop)
    }

    /// In place of a kernel, its factors: the transpose of F, channels x channels, and each kept source's M, row by row. A
    /// source's output is M L' F times the data, with L its lead field. The host forms the kernel only if it is wanted.
    pub fn kernel_factors(
        &self,
        source_count: usize,
        components: usize,
        unit: &str,
    ) -> Result<(ViewMut<'_>, &mut [f64])> {
        let sensors = self.real("factors/sensors", &[self.channel_count; 2], "")?;
        Ok((
            view_mut(sensors, self.channel_count),
            self.real("factors/sources", &[source_count, components, self.components], unit)?,
        ))
    }

    /// Dipoles anywhere in the head, in metres. They are an answer alone, and none is the answer that nothing is active.
    /// Their moments, goodness and confidence go through [`real`](Self::real).
    pub fn dipoles(&self, positions: &[[f64; 3]]) -> Result<()> {
        self.check_takes_later_answers()?;
        self.real("dipoles/positions", &[positions.len(), 3], "m")?.copy_from_slice(positions.as_flattened());
        Ok(())
    }

    /// The whole answer, where no source stands out of the noise.
    pub fn nothing_is_active(&self) -> Result<()> {
        self.check_takes_later_answers()?;
        self.put_sources("sources", &[0], &[])
    }

    /// A value for every source of the main head; larger is more active.
    pub fn map(&self, unit: &str) -> Result<&mut [f64]> {
        self.real("map", &[self.source_count], unit)
    }

    /// Records a finite number in the result.
    pub fn diagnostic(&self, name: &str, value: f64) {
        // SAFETY: the host's own table, and text that outlives the call.
        unsafe { service(self.raw.diagnostic)(self.raw, c_text(name).as_ptr(), value) }
    }

    /// Records how an iteration ended. Not converging is an outcome, which the host reports, and no error.
    pub fn convergence(&self, converged: bool, iterations: usize, residual: f64) {
        self.diagnostic("converged", f64::from(converged));
        self.diagnostic("iterations", iterations as f64);
        self.diagnostic("residual", residual);
    }

    /// Records what was chosen for an option that was left to the estimator.
    pub fn chose(&self, option: &OptionSpec, value: &Value) {
        let (text, sources): (_, Vec<i64>);
        let null = std::ptr::null();
        let mut raw =
            abi::esi_value { text: null, number: 0.0, integer: 0, sources: null.cast(), source_count: 0 };
        match value {
            Value::Number(number) => raw.number = *number,
            Value::Integer(integer) => (raw.integer, raw.number) = (*integer, *integer as f64),
            Value::Text(word) => {
                text = c_text(word);
                raw.text = text.as_ptr();
            }
            Value::Sources(chosen) => {
                sources = chosen.iter().map(|&source| source as i64).collect();
                (raw.sources, raw.source_count) = (sources.as_ptr(), sources.len() as i64);
            }
        }
        // SAFETY: the host's own table, and values that outlive the call.
        unsafe { service(self.raw.chose)(self.raw, c_text(option.key).as_ptr(), &raw) }
    }
}
