//! `elec.tra`: how each channel follows from the electrodes' potentials. FieldTrip keeps it up to date through new
//! references, rejected components and Laplacians, and applies it to every lead field that it computes.

use crate::mat::Fields;
use esikit_model::{Matrix, Result, limits, refuse};

/// The electrode that each channel is at. A montage reorders the channels, and leaves the electrodes as they were.
fn electrodes(elec: Fields, tra: &Matrix) -> Vec<usize> {
    let by_place = || {
        let channels = elec.points("chanpos").ok().filter(|points| points.len() == tra.nrows())?;
        let electrodes = elec.points("elecpos").ok().filter(|points| points.len() == tra.ncols())?;
        let found: Vec<_> = channels
            .iter()
            .map(|place| electrodes.iter().position(|other| other == place))
            .collect::<Option<_>>()?;
        are_distinct(&found).then_some(found)
    };
    let by_weight = Vec::from_iter(tra.row_iter().map(|row| row.transpose().imax()));
    let in_order = || (0..tra.nrows()).collect();
    by_place()
        .unwrap_or_else(|| if tra.is_square() && !are_distinct(&by_weight) { in_order() } else { by_weight })
}

fn are_distinct(indices: &[usize]) -> bool {
    std::collections::BTreeSet::from_iter(indices).len() == indices.len()
}

/// With a row and a column for each of `channels`, and then a column for each other electrode. A channel that `elec`
/// lacks is its own potential. None if there is no `tra`, or its channels are at no electrodes, as bipolar ones are.
pub(super) fn of(elec: Fields, channels: &[String]) -> Result<Option<Matrix>> {
    let Ok(stored) = elec.numeric("tra") else { return Ok(None) };
    limits::check_count("electrodes", stored.dims()[0].max(stored.dims()[1]), limits::CHANNELS)?;
    let (Ok(labels), Ok(tra), false) = (elec.texts("label"), elec.matrix("tra"), stored.count() == 0) else {
        return Ok(None);
    };
    if tra.nrows() != labels.len() || !tra.sum().is_finite() {
        refuse!(
            Inconsistent,
            ("elec.tra is {} for {} labels, or holds NaN", stored.size(), labels.len()),
            "Mend or remove it"
        );
    }
    let own = electrodes(elec, &tra);
    if !are_distinct(&own) {
        return Ok(None);
    }
    let rows = Vec::from_iter(
        channels.iter().map(|name| labels.iter().position(|label| label.eq_ignore_ascii_case(name))),
    );
    let mut columns = Vec::from_iter(rows.iter().map(|row| row.map(|row| own[row])));
    let others = Vec::from_iter((0..tra.ncols()).map(Some).filter(|column| !columns.contains(column)));
    columns.extend(others);
    // A change of unit multiplies all of it by a power of 1,000.
    let scale = 1e3f64.powf((tra.amax().log10() / 3.0).round());
    let weight = |i: usize, j: usize| match rows[i].zip(columns[j]) {
        Some(place) => tra[place] / scale,
        None => f64::from(i == j),
    };
    Ok((scale > 0.0).then(|| Matrix::from_fn(rows.len(), columns.len(), weight)))
}
