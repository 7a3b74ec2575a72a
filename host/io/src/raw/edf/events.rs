//! Events, from annotations and from status channels.

use super::header::{Header, Signal};
use super::samples::Channel;
use crate::raw::bytes::{Bytes, PAGE, Reader};
use crate::text;
use esikit_model::numerics::blocks::pieces;
use esikit_model::{ChannelKind, Event, Message, Result, limits, message};

/// Of a status channel's bits, those above these tell the amplifier's state.
const TRIGGER_BITS: i64 = 0xffff;
/// A marker channel that rises more often than this is analogue, and holds no codes.
const MOST_MARKS: usize = 50_000;

/// In seconds from the first sample, with any gaps between records closed.
pub(super) fn read(
    bytes: &Bytes,
    header: &Header,
    channels: &[Channel],
    sfreq: f64,
    warnings: &mut Vec<Message>,
) -> Result<Vec<Event>> {
    // One signal is a small part of a long record, and reading ahead would fetch the rest.
    let reader = &mut bytes.reader(if header.record_bytes < 4096 { PAGE } else { 0 });
    let (mut events, stretches) = annotations(reader, header, sfreq)?;
    events.retain_mut(|event| {
        let after = stretches.partition_point(|stretch| stretch.clock <= event.time + 0.5 / sfreq);
        let Some(stretch) = stretches.get(after.saturating_sub(1)) else { return true };
        event.time += stretch.time - stretch.clock;
        stretches.get(after.max(1)).is_none_or(|next| event.time < next.time)
    });
    if stretches.len() > 1 {
        warnings.push(message!(
            Breaks,
            ("it has {} gaps", stretches.len() - 1),
            "The stretches are joined, with an event \"boundary\" at each joint; events in a gap are dropped",
        ));
        events.extend(stretches[1..].iter().map(|stretch| Event::boundary(stretch.time)));
    }
    for channel in channels {
        let signal = &header.signals[channel.signal];
        if signal.is_status() {
            events.extend(triggers(reader, header, channel, limits::EVENTS)?);
        } else if ChannelKind::of_name(&signal.label) == ChannelKind::Trigger {
            let found = triggers(reader, header, channel, MOST_MARKS)?;
            events.extend(Some(found).filter(|found| found.len() <= MOST_MARKS).into_iter().flatten());
        }
        limits::check_count("events", events.len(), limits::EVENTS)?;
    }
    events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(events)
}

/// Where records without a gap start: by the file's clock, and among the samples.
struct Stretch {
    clock: f64,
    time: f64,
}

/// Each list is an onset, perhaps 21 and a duration, and texts that each end in 20. It ends in 0.
fn annotations(reader: &mut Reader, header: &Header, sfreq: f64) -> Result<(Vec<Event>, Vec<Stretch>)> {
    let signals: Vec<&Signal> = header.signals.iter().filter(|signal| signal.is_annotations()).collect();
    let (mut events, mut stretches) = (Vec::new(), Vec::<Stretch>::new());
    for record in 0..header.records {
        for (index, signal) in signals.iter().enumerate() {
            let lists = header.part(reader, record, signal, 0..signal.count)?.split(|&byte| byte == 0);
            for (place, list) in lists.filter(|list| !list.is_empty()).enumerate() {
                let mut parts = list.split(|&byte| byte == 20).peekable();
                let onset = parts.next().and_then(|stamp| stamp.split(|&byte| byte == 21).next());
                let Some(clock) = onset.and_then(|onset| text::number(&text::name(onset))) else { continue };
                // A record's first annotation is empty, and tells when the record starts.
                let time = record as f64 * header.duration;
                let jumps = |last: &Stretch| ((clock - last.clock) - (time - last.time)).abs() > 0.5 / sfreq;
                if (index, place) == (0, 0)
                    && parts.peek().is_some_and(|first| first.is_empty())
                    && stretches.last().is_none_or(|last| header.discontinuous && jumps(last))
                {
                    stretches.push(Stretch { clock, time });
                }
                for name in parts.filter(|name| !name.is_empty()) {
                    events.push(Event::instant(clock, text::name(name)));
                    limits::check_count("events", events.len(), limits::EVENTS)?;
                }
            }
        }
    }
    Ok((events, stretches))
}

/// An event wherever the code rises, named by the code, as MNE-Python's `find_events` has it. Stops at one
/// more than `most`.
fn triggers(reader: &mut Reader, header: &Header, channel: &Channel, most: usize) -> Result<Vec<Event>> {
    let mut events = Vec::new();
    let (signal, mut values, mut last) = (&header.signals[channel.signal], Vec::new(), i64::MAX);
    for record in 0..header.records {
        for piece in pieces(0..signal.count, PAGE) {
            values.clear();
            channel.decode(header, header.part(reader, record, signal, piece.clone())?, &mut values);
            for (sample, code) in piece.zip(values.iter().map(|&value| value as i64 & TRIGGER_BITS)) {
                if code > std::mem::replace(&mut last, code) {
                    let time =
                        (record * signal.count + sample) as f64 * header.duration / signal.count as f64;
                    events.push(Event::instant(time, code.to_string()));
                    if events.len() > most {
                        return Ok(events);
                    }
                }
            }
        }
    }
    Ok(events)
}
