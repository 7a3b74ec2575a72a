//! A trigger channel's events, at its own rate, with what BioSemi's status says of the amplifier.

use super::header::Header;
use super::samples::Channel;
use crate::raw::bytes::{PAGE, Reader};
use esikit_model::numerics::blocks::pieces;
use esikit_model::{Event, Origin, Result, limits};
use esikit_signal::triggers::{Codes, MOST_MARKS};

/// Rises when saving goes on after a pause.
const NEW_EPOCH: i64 = 1 << 16;
/// Set while the common-mode electrodes are connected. Without them no channel holds EEG.
const CMS_IN_RANGE: i64 = 1 << 20;

/// Follows the upper byte of a BioSemi's status.
#[derive(Default)]
struct Amplifier {
    last: Option<i64>,
    pauses: Vec<Event>,
    faults: Vec<Event>,
}

impl Amplifier {
    fn follow(&mut self, status: i64, time: f64, step: f64) {
        let last = self.last.replace(status);
        if status & NEW_EPOCH != 0 && last.is_some_and(|last| last & NEW_EPOCH == 0) {
            self.pauses.push(Event::boundary(time));
        }
        if status & CMS_IN_RANGE == 0 {
            match self.faults.last_mut() {
                Some(fault) if last.is_some_and(|last| last & CMS_IN_RANGE == 0) => {
                    fault.duration = time + step - fault.time
                }
                _ => self.faults.push(Event::lasting(time, step, "BAD CMS out of range")),
            }
        }
    }

    fn count(&self) -> usize {
        self.pauses.len() + self.faults.len()
    }

    /// Other writers leave the upper byte empty, so a fault for most of the `seconds` is none.
    fn events(mut self, seconds: f64) -> Vec<Event> {
        if 2.0 * self.faults.iter().map(|fault| fault.duration).sum::<f64>() < seconds {
            self.pauses.append(&mut self.faults);
        }
        self.pauses
    }
}

pub(super) fn read(
    reader: &mut Reader,
    header: &Header,
    channel: &Channel,
    mask: Option<u32>,
    origin: &mut Origin,
) -> Result<Vec<Event>> {
    let signal = &header.signals[channel.signal];
    let step = header.duration / signal.count as f64;
    let mut amplifier =
        (header.width == 3 && signal.label.eq_ignore_ascii_case("status")).then(Amplifier::default);
    let mut codes = Codes::new(mask);
    let mut events = Vec::new();
    let mut values = Vec::new();
    for record in 0..header.records {
        for piece in pieces(0..signal.count, PAGE) {
            values.clear();
            let bytes = header.part(reader, record, signal, piece.clone())?;
            header.decode(bytes, &mut values, |stored| stored * channel.gain + channel.offset);
            for (sample, &value) in piece.zip(&values) {
                let time = (record * signal.count + sample) as f64 * header.duration / signal.count as f64;
                events.extend(codes.rise(value).map(|code| Event::instant(time, code.to_string())));
                if let Some(amplifier) = &mut amplifier {
                    amplifier.follow(value as i64, time, step);
                }
            }
            if events.len() > MOST_MARKS && !signal.is_status() {
                return Ok(Vec::new());
            }
            limits::check_count(
                "events",
                events.len() + amplifier.as_ref().map_or(0, Amplifier::count),
                limits::EVENTS,
            )?;
        }
    }
    if let Some(advice) = codes.advice(&signal.label).filter(|_| !events.is_empty()) {
        origin.note(advice);
    }
    events.extend(
        amplifier.into_iter().flat_map(|amplifier| amplifier.events(header.records as f64 * header.duration)),
    );
    Ok(events)
}
