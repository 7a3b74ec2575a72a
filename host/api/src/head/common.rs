//! The settings that the template and a subject's own BEM share.

use esikit_forward::Conductivities;
use esikit_forward::sources::CortexSize;
use esikit_model::settings::Parser;
use esikit_model::settings::parse::{count, items, number};
use esikit_model::{Job, Result, message, refuse, setting};

esikit_model::settings! {
    pub struct BemSettings {
        /// Place the channels of the electrodes' file by their standard names, whatever positions it holds
        by_name: bool = Parser::switch(),
        /// Electrodes to leave out
        bads: Vec<String> = Parser::names("A,B"),
        /// The sources on the cortex [default: 5124]
        sources: Option<CortexSize> = Parser::number("5124|20484", |text| CortexSize::from_count(count(text, 0, usize::MAX)?)),
        /// In place of the cortex, a grid of sources this far apart that fills the brain
        spacing: Option<f64> = Parser::number("METRES", number),
        /// Of the brain, the skull and the scalp, in S/m [default: 0.33,0.0165,0.33]
        conductivities: Conductivities = Parser::list("B,S,K", conductivities),
    }
}

impl BemSettings {
    pub fn check(&self, job: &Job) -> Result<()> {
        let Conductivities { brain, skull, scalp } = self.conductivities;
        if skull > brain.min(scalp) || scalp < brain / 10.0 {
            job.warn(message!(
                BadSetting,
                about = setting("conductivities"),
                "a brain of {brain}, a skull of {skull} and a scalp of {scalp} S/m are unlike a head's, whose skull \
                 conducts worst",
                "Give them in that order, and not as resistivities, like 0.33,0.0165,0.33"
            ));
        }
        if self.sources.is_some() && self.spacing.is_some() {
            refuse!(
                BadSetting,
                "the sources lie on the cortex or on a grid, not on both",
                ("Leave out {} or {}", setting("sources"), setting("spacing"))
            );
        }
        Ok(())
    }
}

fn conductivities(text: &str) -> Result<Conductivities> {
    let [brain, skull, scalp] = items(text).map(number).collect::<Result<Vec<_>>>()?[..] else {
        refuse!(
            BadSetting,
            "{text:?} is not three numbers",
            "Give the brain's, the skull's and the scalp's in S/m, like 0.33,0.0165,0.33"
        );
    };
    let conductivities = Conductivities { brain, skull, scalp };
    conductivities.check()?;
    Ok(conductivities)
}
