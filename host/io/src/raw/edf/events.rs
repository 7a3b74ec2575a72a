//! Events, from annotations and from trigger channels.

use super::header::{Header, Signal};
use super::samples::Channel;
use super::triggers;
use crate::raw::bytes::{Bytes, PAGE, Reader};
use crate::text;
use esikit_model::{ChannelKind, Event, Origin, Result, limits, refuse};

/// In seconds from the first sample, with any gaps between records closed.
pub(super) fn read(
    bytes: &Bytes,
    header: &Header,
    channels: &[Channel],
    sfreq: f64,
    mask: Option<u32>,
    origin: &mut Origin,
) -> Result<Vec<Event>> {
    // One signal is a small part of a long record, and reading ahead would fetch the rest.
    let reader = &mut bytes.reader(if header.record_bytes < 4096 { PAGE } else { 0 });
    let (mut events, stretches) = annotations(reader, header, sfreq)?;
    events.retain_mut(|event| close_gaps(event, &stretches, sfreq));
    if stretches.len() > 1 {
        origin.note(format_args!(
            "it has {} gaps. The stretches are joined, with an event \"boundary\" at each joint; events in a gap are dropped",
            stretches.len() - 1
        ));
        events.extend(stretches[1..].iter().map(|stretch| Event::boundary(stretch.time)));
    }
    for channel in channels
        .iter()
        .filter(|channel| ChannelKind::of_name(&header.signals[channel.signal].label).is_trigger())
    {
        events.extend(triggers::read(reader, header, channel, mask, origin)?);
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

/// An onset and a duration, which may be absent.
fn timing(bytes: &[u8]) -> Option<[f64; 2]> {
    let mut numbers = bytes.split(|&byte| byte == 21).map(|number| text::number(&text::name(number)));
    Some([numbers.next()??, numbers.next().flatten().unwrap_or(0.0)])
}

/// Each list is an onset, perhaps 21 and a duration, and texts that each end in 20. It ends in 0. A record's first
/// text is empty, and its onset tells when the record starts.
fn annotations(reader: &mut Reader, header: &Header, sfreq: f64) -> Result<(Vec<Event>, Vec<Stretch>)> {
    let signals: Vec<&Signal> = header.signals.iter().filter(|signal| signal.is_annotations()).collect();
    let mut events = Vec::new();
    let mut stretches = Vec::<Stretch>::new();
    for record in 0..header.records {
        for (index, signal) in signals.iter().enumerate() {
            let bytes = header.part(reader, record, signal, 0..signal.count)?;
            if header.misfits
                && !matches!(bytes[0], b'+' | b'-')
                && index == 0
                && bytes.iter().any(|&byte| byte != 0)
            {
                refuse!(
                    DamagedFile,
                    (
                        "its length is not what it declares, and record {} is out of step, so bytes were lost or added",
                        record + 1
                    ),
                    "Copy it again in binary mode"
                );
            }
            for (place, list) in bytes.split(|&byte| byte == 0).filter(|list| !list.is_empty()).enumerate() {
                let parts = Vec::from_iter(list.split(|&byte| byte == 20));
                let Some([clock, duration]) = timing(parts[0]) else { continue };
                let is_stamp = (index, place) == (0, 0) && parts.get(1).is_some_and(|first| first.is_empty());
                let time = record as f64 * header.duration;
                let jumps = |last: &Stretch| ((clock - last.clock) - (time - last.time)).abs() > 0.5 / sfreq;
                if is_stamp && stretches.last().is_none_or(|last| header.discontinuous && jumps(last)) {
                    stretches.push(Stretch { clock, time });
                }
                events.extend(listed_events(&parts[1..], [clock, duration], is_stamp));
                limits::check_count("events", events.len(), limits::EVENTS)?;
            }
        }
    }
    Ok((events, stretches))
}

/// Nihon Kohden leaves out the 0 after a record's stamp, so there a signed number before a text starts another list.
fn listed_events(texts: &[&[u8]], mut when: [f64; 2], is_stamp: bool) -> Vec<Event> {
    let texts = Vec::from_iter(texts.iter().filter(|text| !text.is_empty()));
    let onset =
        |at: usize| timing(texts[at]).filter(|_| matches!(texts[at][0], b'+' | b'-') && at + 1 < texts.len());
    let runs_on = is_stamp && !texts.is_empty() && onset(0).is_some();
    let mut events = Vec::new();
    for (at, name) in texts.iter().enumerate() {
        match onset(at).filter(|_| runs_on) {
            Some(later) => when = later,
            None => events.push(Event::lasting(when[0], when[1], text::name(name))),
        }
    }
    events
}
