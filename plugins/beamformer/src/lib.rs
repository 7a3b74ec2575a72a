//! Single-source beamformers: lcmv and dics, as MNE-Python defines them.

mod filter;
mod options;
mod scan;

use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result, Value};
use options::{Design, SHARED};
use scan::scan;

struct Lcmv;

impl Estimator for Lcmv {
    fn describe(&self) -> Description {
        Description::new(
            "lcmv",
            "Minimum-variance beamformer: sharp, but it cancels sources that are correlated.",
        )
        .citation(
            "Van Veen BD, van Drongelen W, Yuchtman M, Suzuki A (1997). Localization of brain electrical \
             activity via linearly constrained minimum variance spatial filtering. IEEE Trans Biomed Eng \
             44:867-880.",
        )
        .options(&SHARED)
        .single_trials()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        scan(problem, host, &Design::new(problem, host, problem.covariance)?, false)
    }
}

const FMIN: OptionSpec = OptionSpec::number("fmin", "The band's lowest frequency.")
    .default("0")
    .range(0.0, f64::INFINITY)
    .unit("Hz");
const FMAX: OptionSpec = OptionSpec::number("fmax", "The band's highest frequency.")
    .words("nyquist")
    .default("nyquist")
    .range(0.0, f64::INFINITY)
    .unit("Hz");

struct Dics;

impl Estimator for Dics {
    fn describe(&self) -> Description {
        Description::new(
            "dics",
            "The minimum-variance beamformer of a frequency band: it maps that band's power.",
        )
        .citation(
            "Gross J et al. (2001). Dynamic imaging of coherent sources: studying neural interactions in \
             the human brain. PNAS 98:694-699.",
        )
        .options(&[FMIN, FMAX])
        .options(&SHARED)
        .single_trials()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let low = problem.option(&FMIN).number();
        let high = if let Value::Number(high) = *problem.option(&FMAX) { high } else { f64::INFINITY };
        if low == 0.0 && high.is_infinite() {
            host.note("no band was given, so it maps all frequencies, much as lcmv does. Give fmin and fmax");
        }
        let spectrum = host.cross_spectrum(low, high)?;
        // Each complex coefficient is two real samples.
        if 2 * spectrum.sample_count < problem.rank() {
            host.warn(&format!(
                "the cross-spectrum is worth fewer samples ({}) than there are channels, so the filters \
                 rest on reg. Widen the band or the window",
                2 * spectrum.sample_count
            ));
        }
        scan(problem, host, &Design::new(problem, host, spectrum.real)?, true)
    }
}

esikit_sdk::plugin_table!(name: "beamformer", vendor: "esikit", estimators: [Lcmv, Dics]);
