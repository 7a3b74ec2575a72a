//! The lead fields that each source might really have.
//!
//! Every source of every further head is a sample of the nearest source of the main head. A source that gets
//! no sample, as all do with no further head, takes its own lead field and those halfway to its neighbours.

use esikit_sdk::blocks::spans;
use esikit_sdk::{Compute, Head, Result, Vector3, kernels};
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::ops::Range;

/// On a surface, about the first two rings around a source.
const NEIGHBOURS: usize = 12;

type Tree = RTree<GeomWithData<[f64; 3], usize>>;

/// A source of some head.
#[derive(Clone, Copy)]
struct Sample {
    head: usize,
    source: usize,
}

enum Origin {
    /// Ordered by head, and within a head by distance, nearest first.
    FurtherHeads(Vec<Sample>),
    Neighbours(Vec<usize>),
}

pub struct Samples<'a> {
    heads: &'a [Head<'a>],
    origins: Vec<Origin>,
    /// The main head's own lead field is a sample too, since no source has two of the further heads'.
    with_own: bool,
}

impl<'a> Samples<'a> {
    pub fn new(compute: Compute, heads: &'a [Head<'a>]) -> Result<Self> {
        let positions = heads[0].positions;
        let tree = Tree::bulk_load(
            positions.iter().zip(0..).map(|(&at, source)| GeomWithData::new(at, source)).collect(),
        );
        let mut assigned = vec![Vec::new(); positions.len()];
        for (head, further) in heads.iter().enumerate().skip(1) {
            for (source, owner) in owners(compute, &tree, positions, further)? {
                assigned[owner].push(Sample { head, source });
            }
        }
        let with_own = assigned.iter().all(|samples| samples.len() < 2);
        let origins = compute.try_map(spans(positions.len()), |span| {
            compute.progress(0.0)?;
            let origin = |source: usize| match &assigned[source][..] {
                [] => Origin::Neighbours(neighbours(&tree, positions, source)),
                samples => Origin::FurtherHeads(samples.to_vec()),
            };
            Ok(span.map(origin).collect::<Vec<_>>())
        })?;
        Ok(Self { heads, origins: origins.into_iter().flatten().collect(), with_own })
    }

    /// How many deviations [`write`](Self::write) gives.
    pub fn count(&self, source: usize) -> usize {
        match &self.origins[source] {
            Origin::FurtherHeads(samples) => samples.len() + usize::from(self.with_own),
            Origin::Neighbours(neighbours) => neighbours.len(),
        }
    }

    /// How many sources have no sample from a further head.
    pub fn unsampled(&self) -> usize {
        self.origins.iter().filter(|origin| matches!(origin, Origin::Neighbours(_))).count()
    }

    /// Writes the centre k (eq. 11), and each sample minus k, as columns. Every sample has its sign towards k.
    /// `orientation` is the one along which free sources are taken.
    pub fn write(
        &self,
        source: usize,
        orientation: Option<&Vector3>,
        centre: &mut [f64],
        deviations: &mut Vec<f64>,
    ) {
        let rows = centre.len();
        deviations.resize(rows * self.count(source), 0.0);
        let field = |sample, out: &mut [f64]| self.field(sample, orientation, out);
        field(Sample { head: 0, source }, centre);
        let mut columns = deviations.chunks_exact_mut(rows);
        let share = match &self.origins[source] {
            Origin::Neighbours(neighbours) => {
                neighbours
                    .iter()
                    .zip(columns)
                    .for_each(|(&source, out)| field(Sample { head: 0, source }, out));
                // Activity more than halfway to a neighbour belongs to that neighbour.
                0.5
            }
            Origin::FurtherHeads(samples) => {
                samples.iter().zip(&mut columns).for_each(|(&sample, out)| field(sample, out));
                columns.for_each(|own| own.copy_from_slice(centre));
                mean_of_nearest(samples, deviations, centre);
                1.0
            }
        };
        for column in deviations.chunks_exact_mut(rows) {
            let sign = sign_towards(column, centre);
            column
                .iter_mut()
                .zip(&*centre)
                .for_each(|(value, centre)| *value = share * (sign * *value - centre));
        }
    }

    /// The lead field of `sample`, along `orientation` if it is free.
    fn field(&self, sample: Sample, orientation: Option<&Vector3>, out: &mut [f64]) {
        let head = &self.heads[sample.head];
        let columns = head.leadfield.block(sample.source..sample.source + 1).values;
        let Some(orientation) = orientation else { return out.copy_from_slice(columns) };
        out.fill(0.0);
        for (column, &weight) in columns.chunks_exact(out.len()).zip(orientation) {
            kernels::add_scaled(out, weight, column);
        }
    }
}

/// Each source of `further` with the main head's source nearest to it, ordered by that distance.
fn owners(
    compute: Compute,
    tree: &Tree,
    positions: &[[f64; 3]],
    further: &Head,
) -> Result<Vec<(usize, usize)>> {
    let owner = |source: usize| {
        let position = &further.positions[source];
        // On the same mesh each source is its own, even where two share a position.
        if positions.get(source) == Some(position) {
            return Some((0.0, source, source));
        }
        let owner = tree.nearest_neighbor(position)?.data;
        Some(((Vector3::from(*position) - Vector3::from(positions[owner])).norm_squared(), source, owner))
    };
    let of_span =
        |span: Range<usize>| compute.progress(0.0).map(|()| span.filter_map(owner).collect::<Vec<_>>());
    let mut owners = compute.try_map(spans(further.source_count()), of_span)?.concat();
    owners.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(owners.into_iter().map(|(_, source, owner)| (source, owner)).collect())
}

fn neighbours(tree: &Tree, positions: &[[f64; 3]], source: usize) -> Vec<usize> {
    let nearest = tree.nearest_neighbor_iter(&positions[source]).map(|found| found.data);
    nearest.filter(|&other| other != source).take(NEIGHBOURS).collect()
}

/// Replaces `centre` by the mean, over the heads, of the nearest sample, each with its sign towards `centre`.
fn mean_of_nearest(samples: &[Sample], columns: &[f64], centre: &mut [f64]) {
    let (own, heads) = (centre.to_vec(), samples.chunk_by(|a, b| a.head == b.head));
    let (share, mut first) = (1.0 / heads.clone().count() as f64, 0);
    centre.fill(0.0);
    for head in heads {
        let nearest = &columns[first * own.len()..][..own.len()];
        kernels::add_scaled(centre, share * sign_towards(nearest, &own), nearest);
        first += head.len();
    }
}

fn sign_towards(column: &[f64], centre: &[f64]) -> f64 {
    if kernels::dot(column, centre) < 0.0 { -1.0 } else { 1.0 }
}
