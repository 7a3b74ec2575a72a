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
    events.retain_mut(|event| close_gaps(event, &stretches, sfreq));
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
            let marks = triggers(reader, header, channel, MOST_MARKS)?;
            if marks.len() <= MOST_MARKS {
                events.extend(marks);
            }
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

/// Moves an event from the file's clock to the samples, and shortens it by the gaps that it covers. Returns false if
/// it starts in a gap.
fn close_gaps(event: &mut Event, stretches: &[Stretch], sfreq: f64) -> bool {
    if stretches.is_empty() {
        return true;
    }
    let stretch_at = |clock: f64| {
        stretches.partition_point(|stretch| stretch.clock <= clock + 0.5 / sfreq).saturating_sub(1)
    };
    let shift = |index: usize| stretches[index].time - stretches[index].clock;
    let end_of = |index: usize| stretches.get(index + 1).map_or(f64::INFINITY, |next| next.time);
    let first = stretch_at(event.time);
    let last = stretch_at(event.time + event.duration);
    event.time += shift(first);
    let without_gaps = event.duration + (shift(last) - shift(first));
    event.duration = without_gaps.min(end_of(last) - event.time).max(0.0);
    event.time < end_of(first)
}

/// Each list is an onset, perhaps 21 and a duration, and texts that each end in 20. It ends in 0.
fn annotations(reader: &mut Reader, header: &Header, sfreq: f64) -> Result<(Vec<Event>, Vec<Stretch>)> {
    let signals: Vec<&Signal> = header.signals.iter().filter(|signal| signal.is_annotations()).collect();
    let mut events = Vec::new();
    let mut stretches = Vec::<Stretch>::new();
    for record in 0..header.records {
        for (index, signal) in signals.iter().enumerate() {
            let lists = header.part(reader, record, signal, 0..signal.count)?.split(|&byte| byte == 0);
            for (place, list) in lists.filter(|list| !list.is_empty()).enumerate() {
                let mut parts = list.split(|&byte| byte == 20).peekable();
                let timing = parts.next().unwrap_or_default().split(|&byte| byte == 21);
                let mut numbers = timing.map(|number| text::number(&text::name(number)));
                let Some(clock) = numbers.next().flatten() else { continue };
                let duration = numbers.next().flatten().unwrap_or(0.0);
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
                    events.push(Event::lasting(clock, duration, text::name(name)));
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
    let signal = &header.signals[channel.signal];
    let mut values = Vec::new();
    let mut last = i64::MAX;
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
