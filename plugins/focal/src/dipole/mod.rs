//! Equivalent current dipoles (Scherg 1990): a few that stand still over the window, anywhere in the brain.
//!
//! With A the whitened lead field at their positions, the moments A^+ y are linear in the data, so only the positions
//! are searched, for the largest tr(A A^+ S). A scan of the head's sources gives the start, and Gauss-Newton steps leave
//! the grid.

mod field;
mod interpolation;
mod output;
mod refine;
mod start;
mod symmetry;

use crate::data::Data;
use esikit_sdk::least_squares::Scan;
use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result, Value, refuse, window};
use field::Field;
use output::Dipoles;
use refine::Refiner;
use symmetry::{Mirror, SYMMETRIC};

const N_SOURCES: OptionSpec = OptionSpec::integer("n_sources", "How many dipoles to fit; auto counts them.")
    .words("auto")
    .default("1")
    .range(1.0, 32.0);
const MIN_DIST: OptionSpec = OptionSpec::number(
    "min_dist",
    "The least distance from the inner skull, on a head that esikit computed.",
)
.default("0.005")
.range(0.0, 0.03)
.unit("m");

pub struct Dipole;

impl Estimator for Dipole {
    fn describe(&self) -> Description {
        Description::new("dipole", "Fits one or a few dipoles off the grid, to a window or to a single sample.")
            .citation(
                "Scherg M (1990). Fundamentals of dipole source potential analysis. Advances in Audiology 6:40-69.",
            )
            .options(&[N_SOURCES, SYMMETRIC, MIN_DIST])
            .subset()
            .one_sample()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let data = Data::new(problem, host)?;
        let leadfield = host.whitened_leadfield()?;
        let asked =
            window::source_count(problem, host, &N_SOURCES, &data.moment, || leadfield.view().into_owned())?;
        if asked == 0 {
            return host.nothing_is_active();
        }
        let mirror = Mirror::new(problem, host);
        let count = checked_count(problem, host, asked, mirror.is_some())?;
        let mut scan = Scan::new(host.compute(), leadfield, &data.moment);
        let positions = problem.head().positions;
        let sources = match &mirror {
            Some(mirror) => {
                start::mirrored_pairs(host.compute(), &scan, leadfield, positions, mirror, count / 2)?
            }
            None => scan.best(count)?,
        };
        if sources.len() < count {
            refuse!("the head has no {count} sources with independent lead fields. Lower n_sources");
        }
        if problem.noise_known && scan.is_noise()? {
            host.warn(
                "no dipole explains more than it would of the noise, so the fit means nothing. Check the window, or \
                 average more trials",
            );
        }
        let dipoles = match Field::new(problem, host, leadfield, problem.option(&MIN_DIST).number())? {
            Some(field) => {
                let refiner = Refiner { compute: host.compute(), field: &field, data: &data, mirror };
                let fit = start::refined(&refiner, &scan, positions, &sources)?;
                host.convergence(fit.converged, fit.steps, fit.last_step);
                field.comment_on(&fit.points)?;
                Dipoles::off_the_grid(problem, host, &data, fit)
            }
            None => Dipoles::on_sources(problem, leadfield, sources),
        };
        dipoles.write(problem, host, &data)
    }
}

fn checked_count(problem: &Problem, host: &Host, asked: usize, is_symmetric: bool) -> Result<usize> {
    let mut count = asked;
    if is_symmetric && asked % 2 == 1 {
        if asked > 1 && matches!(problem.option(&N_SOURCES), Value::Integer(_)) {
            refuse!("symmetric dipoles come in pairs, and n_sources is {asked}. Give an even number");
        }
        count += 1;
        host.chose(&N_SOURCES, &Value::Integer(count as i64));
    }
    let columns = count * problem.head().components();
    if columns >= problem.rank() || count > problem.head().source_count() {
        refuse!(
            "{count} dipoles have {columns} lead-field columns, too many for data of rank {} on a head of {} sources. \
             Lower n_sources, or use more channels",
            problem.rank(),
            problem.head().source_count()
        );
    }
    Ok(count)
}
