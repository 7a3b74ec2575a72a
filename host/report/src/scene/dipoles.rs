//! The dipoles and their fit, in words and numbers.

use crate::text::{fixed, instant, number};
use esikit_model::{Dipole, DipoleFit, Estimate};

/// A column for each thing that is known of some dipole.
pub struct Table {
    pub heads: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// What a paper needs.
    pub fn brief(estimate: &Estimate, dipoles: &[Dipole]) -> Self {
        let mut table = Self { heads: Vec::new(), rows: vec![Vec::new(); dipoles.len()] };
        let geometry = &estimate.geometry;
        let mut add = |head, cell: &dyn Fn(&Dipole) -> Option<String>| table.add(head, dipoles, cell);
        add("Position [mm]", &|dipole| Some(triple(dipole.position.map(|metres| 1e3 * metres), 1)));
        add("Region", &|dipole| geometry.region_text(dipole.source).map(String::from));
        add("Moment [nA m]", &|dipole| Some(number(1e9 * dipole.moment?.norm())));
        add("Orientation", &|dipole| Some(triple(dipole.orientation()?, 2)));
        add("95% volume [mm³]", &|dipole| Some(number(1e9 * dipole.confidence?)));
        table
    }

    pub fn whole(estimate: &Estimate, fit: &DipoleFit, count: usize) -> Self {
        let dipoles = &fit.dipoles[..count];
        let geometry = &estimate.geometry;
        let mut table = Self::brief(estimate, dipoles);
        let mut add = |head, cell: &dyn Fn(&Dipole) -> Option<String>| table.add(head, dipoles, cell);
        add("Goodness [%]", &|_| Some(fixed(100.0 * fit.goodness.or(fit.window_goodness)?, 1)));
        add("MNI152 [mm]", &|dipole| {
            Some(triple(geometry.to_mni152(dipole.position)?.map(|metres| 1e3 * metres), 0))
        });
        add("Nearest source", &|dipole| {
            let [x, y, z] =
                [0, 1, 2].map(|axis| dipole.position[axis] - geometry.positions[dipole.source][axis]);
            Some(format!("{}, {} mm away", dipole.source, fixed(1e3 * x.hypot(y).hypot(z), 1)))
        });
        table
    }

    fn add(&mut self, head: &'static str, dipoles: &[Dipole], cell: &dyn Fn(&Dipole) -> Option<String>) {
        let cells = Vec::from_iter(dipoles.iter().map(cell));
        if cells.iter().any(Option::is_some) {
            self.heads.push(head);
            for (row, cell) in self.rows.iter_mut().zip(cells) {
                row.push(cell.unwrap_or("none".into()));
            }
        }
    }
}

fn triple(parts: [f64; 3], decimals: usize) -> String {
    parts.map(|part| fixed(part, decimals)).join(", ")
}

/// Such as "97.0% at 86.6 ms", and "93.1% over the window".
pub fn goodness(estimate: &Estimate, fit: &DipoleFit) -> Vec<String> {
    let percent = |share: f64| fixed(100.0 * share, 1);
    let epochs = estimate.record.epoch_count.filter(|&count| count > 1);
    let how = if epochs.is_some() { ", in single epochs" } else { "" };
    let at_time = fit.goodness.zip(fit.time);
    let at_time = at_time.map(|(share, time)| format!("{}% at {}{how}", percent(share), instant(time)));
    let overall = fit.window_goodness.map(|share| format!("{}% over the window", percent(share)));
    at_time.into_iter().chain(overall).collect()
}
