//! From a scenario's text and the user's changes to one checked scenario for each condition.

use super::{EstimatorSpec, Scenario, text, typed};
use esikit_forward::template;
use esikit_model::wording::{printable, suggestion};
use esikit_model::{Result, refuse, setting};
use std::path::Path;
use toml::{Table, Value};

const MOST_CONDITIONS: usize = 1_000;
const MOST_KEY_PARTS: usize = 8;

/// What the command line changes in a scenario. Keys are dotted, like `source.0.amplitude`.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    values: Vec<(String, Value)>,
    sweeps: Vec<(String, Value)>,
    /// The only conditions to run, by name or number. Empty for all.
    pub conditions: Vec<String>,
    /// Labels or methods of the scenario's estimators, or the names of others. Empty for the scenario's own.
    pub estimators: Vec<String>,
}

impl Changes {
    /// `text` is a TOML value, or else plain text.
    pub fn set(&mut self, key: &str, text: &str) {
        self.set_value(key, text.trim().parse().unwrap_or_else(|_| Value::from(text.trim())));
    }

    pub fn set_value(&mut self, key: &str, value: impl Into<Value>) {
        self.values.push((key.trim().to_lowercase(), value.into()));
    }

    /// `text` is a list of values, with commas between them.
    pub fn sweep(&mut self, key: &str, text: &str) {
        let one = |item: &str| item.trim().parse().unwrap_or_else(|_| Value::from(item.trim()));
        let list =
            format!("[{text}]").parse().unwrap_or_else(|_| Value::Array(text.split(',').map(one).collect()));
        self.sweeps.push((key.trim().to_lowercase(), list));
    }
}

/// One of a scenario's conditions, at one point of its sweep.
#[derive(Clone, Debug)]
pub struct Condition {
    /// Empty if it is the only one.
    pub name: String,
    /// What it sets, by dotted key, as it would be typed.
    pub values: Vec<(String, String)>,
    pub scenario: Scenario,
}

/// All that a scenario file asks for.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The built-in scenario's name, or the file's.
    pub name: String,
    /// At least one.
    pub conditions: Vec<Condition>,
}

type Assignments = Vec<(String, Value)>;

impl Plan {
    /// The files that `text` names are looked for in `folder`.
    pub fn new(name: &str, text: &str, folder: &Path, changes: &Changes) -> Result<Self> {
        let conditions = conditions(text, folder, changes).map_err(|error| error.about(name))?;
        Ok(Self { name: name.into(), conditions })
    }

    /// Its first line, for lists.
    pub fn summary(&self) -> &str {
        &self.conditions[0].scenario.summary
    }

    /// What errors call one of its conditions.
    pub fn subject(&self, condition: &Condition) -> String {
        match condition.name.as_str() {
            "" => self.name.clone(),
            name => format!("{} ({})", self.name, printable(name)),
        }
    }
}

fn conditions(text: &str, folder: &Path, changes: &Changes) -> Result<Vec<Condition>> {
    let mut base = text::parse(text)?;
    let mut cases = named_cases(base.remove("condition"), &changes.conditions)?;
    for (key, values) in sweeps(base.remove("sweep"), changes)? {
        if cases.len().saturating_mul(values.len()) > MOST_CONDITIONS {
            refuse!(
                BadScenario,
                "the sweep has more than the limit of {MOST_CONDITIONS} conditions",
                "Sweep fewer values"
            );
        }
        let at = |(name, assignments): &(String, Assignments), value: &Value| {
            let label = format!("{}={}", key.trim_start_matches("options."), typed(value));
            (joined(name, &label), [&assignments[..], &[(key.clone(), value.clone())]].concat())
        };
        cases = cases.iter().flat_map(|case| values.iter().map(|value| at(case, value))).collect();
    }
    let condition = |(mut name, mut assignments): (String, Assignments)| {
        for (key, value) in &changes.values {
            // The name must not promise what a flag has overruled.
            if let Some(own) = assignments.iter_mut().find(|(own, _)| own == key) {
                (own.1, name) = (value.clone(), joined(&name, &format!("but {key}={}", typed(value))));
            }
        }
        let mut table = Value::Table(base.clone());
        for (key, value) in assignments.iter().chain(&changes.values) {
            assign(&mut table, key, value.clone())?;
        }
        let scenario = scenario(table, folder, changes).map_err(|error| match name.as_str() {
            "" => error,
            name => error.about(format_args!("in condition '{}'", printable(name))),
        })?;
        let values = assignments.iter().map(|(key, value)| (key.clone(), typed(value))).collect();
        Ok(Condition { name, values, scenario })
    };
    cases.into_iter().map(condition).collect()
}

fn joined(name: &str, more: &str) -> String {
    if name.is_empty() { more.into() } else { format!("{name}, {more}") }
}

/// A table's leaves by dotted key. A waveform counts as one, so that it replaces another whole.
fn leaves(prefix: &str, table: Table, out: &mut Assignments) {
    for (key, value) in table {
        match value {
            Value::Table(inner) if !inner.contains_key("kind") => {
                leaves(&format!("{prefix}{key}."), inner, out)
            }
            leaf => out.push((format!("{prefix}{key}"), leaf)),
        }
    }
}

fn named_cases(conditions: Option<Value>, wanted: &[String]) -> Result<Vec<(String, Assignments)>> {
    let tables = match conditions.map(Value::try_into::<Vec<Table>>) {
        None => vec![Table::new()],
        Some(Ok(tables)) if (1..=MOST_CONDITIONS).contains(&tables.len()) => tables,
        Some(_) => refuse!(
            BadScenario,
            "condition must be 1 to {MOST_CONDITIONS} tables",
            "Start each with [[condition]]"
        ),
    };
    let case = |mut table: Table| {
        let name = table.remove("name");
        let mut assignments = Vec::new();
        leaves("", table, &mut assignments);
        let described = assignments
            .iter()
            .fold(String::new(), |name, (key, value)| joined(&name, &format!("{key}={}", typed(value))));
        (name.map_or(described, |name| typed(&name)), assignments)
    };
    let cases: Vec<_> = tables.into_iter().map(case).collect();
    let find = |wanted: &String| {
        let named = cases.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        match named.or_else(|| cases.get(wanted.parse::<usize>().ok()?)) {
            Some(case) => Ok(case.clone()),
            None if cases[0].0.is_empty() => {
                refuse!(
                    BadScenario,
                    "there are no named conditions",
                    ("Choose a point of a sweep with {}", setting("set"))
                )
            }
            None => refuse!(
                BadScenario,
                "there is no condition {wanted:?}",
                ("{}", suggestion(wanted, cases.iter().map(|case| &case.0)))
            ),
        }
    };
    if wanted.is_empty() { Ok(cases) } else { wanted.iter().map(find).collect() }
}

fn sweeps(sweep: Option<Value>, changes: &Changes) -> Result<Vec<(String, Vec<Value>)>> {
    let mut own = Vec::new();
    match sweep {
        Some(Value::Table(table)) => leaves("", table, &mut own),
        Some(_) => refuse!(BadScenario, "sweep is not a table", "Start it with [sweep]"),
        None => {}
    }
    own.retain(|(key, _)| changes.sweeps.iter().all(|(changed, _)| changed != key));
    own.extend(changes.sweeps.iter().cloned());
    own.retain(|(key, _)| changes.values.iter().all(|(changed, _)| changed != key));
    let list = |(key, values): (String, Value)| match values {
        Value::Array(values) if !values.is_empty() => Ok((key, values)),
        _ => refuse!(
            BadScenario,
            ("sweep.{} is not a list of values", printable(&key)),
            "Write it like [5, 20]"
        ),
    };
    own.into_iter().map(list).collect()
}

/// Sets the value at a dotted key. A number picks an item of a list, and `*` every item.
fn assign(root: &mut Value, key: &str, value: Value) -> Result<()> {
    fn descend(at: &mut Value, parts: &[&str], value: &Value) -> Result<()> {
        let Some((&part, rest)) = parts.split_first() else {
            *at = value.clone();
            return Ok(());
        };
        match at {
            Value::Table(table) => {
                descend(table.entry(part).or_insert(Value::Table(Table::new())), rest, value)
            }
            Value::Array(items) if part == "*" => {
                items.iter_mut().try_for_each(|item| descend(item, rest, value))
            }
            Value::Array(items) => match part.parse::<usize>() {
                Ok(index) if index < items.len() => descend(&mut items[index], rest, value),
                _ => refuse!(
                    BadScenario,
                    ("{part:?} is no item of a list of {}", items.len()),
                    "Give its number, from 0, or * for all"
                ),
            },
            _ => refuse!(BadScenario, "{part:?} is asked of a single value", "Set that value whole"),
        }
    }
    let parts: Vec<&str> = key.split('.').collect();
    if parts.len() > MOST_KEY_PARTS {
        refuse!(BadScenario, "{key:?} has more parts than any key", "Write it like noise.snr");
    }
    descend(root, &parts, &value).map_err(|error| error.about(printable(key)))
}

fn scenario(table: Value, folder: &Path, changes: &Changes) -> Result<Scenario> {
    let mut scenario = text::scenario(table)?;
    if scenario.head.file.as_ref().is_some_and(|file| template::is_named(file, &folder.join(file))) {
        scenario.put_on_template();
    }
    let single = [&mut scenario.head.file, &mut scenario.truth.file, &mut scenario.background.file];
    for file in single.into_iter().flatten().chain(&mut scenario.uncertainty.files) {
        *file = folder.join(&*file);
    }
    if !changes.estimators.is_empty() {
        scenario.estimator =
            changes.estimators.iter().flat_map(|name| chosen(&scenario.estimator, name)).collect();
    }
    scenario.check()?;
    Ok(scenario)
}

/// The scenario's estimator of that label, else those of that method, else a new one.
fn chosen(own: &[EstimatorSpec], name: &str) -> Vec<EstimatorSpec> {
    let matching = |text: fn(&EstimatorSpec) -> &str| {
        let found: Vec<_> =
            own.iter().filter(|spec| text(spec).eq_ignore_ascii_case(name)).cloned().collect();
        (!found.is_empty()).then_some(found)
    };
    let new = || vec![EstimatorSpec { method: name.into(), ..EstimatorSpec::default() }];
    matching(EstimatorSpec::label).or_else(|| matching(|spec| &spec.method)).unwrap_or_else(new)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Draw, random};
    use rand::{Rng, seq::IndexedRandom};

    #[test]
    fn a_cut_or_altered_scenario_is_read_or_refused() {
        let words = [
            "0",
            "-1",
            "nan",
            "inf",
            "1e308",
            "9223372036854775807",
            "[]",
            "{}",
            "\"\"",
            "[[]]",
            "true",
            "\"\u{e9}\"",
        ];
        let mut random = random(0, 0, Draw::Chance);
        let mut refused = 0;
        for (name, text) in crate::BUILT_IN {
            Plan::new(name, text, Path::new(""), &Changes::default()).unwrap();
            let starts: Vec<usize> = text.match_indices("= ").map(|(at, _)| at + 2).collect();
            for _ in 0..60 {
                let start = *starts.choose(&mut random).unwrap();
                let end = start + text[start..].find([',', '}', '\n']).unwrap();
                let altered = [&text[..start], words.choose(&mut random).unwrap(), &text[end..]].concat();
                for text in [&altered, &text[..random.random_range(0..text.len())]] {
                    if let Err(error) = Plan::new(name, text, Path::new(""), &Changes::default()) {
                        assert!(
                            matches!(&error, esikit_model::Error::Input(message) if message.to_string().starts_with(name)),
                            "{error}"
                        );
                        refused += 1;
                    }
                }
            }
        }
        assert!(refused > 0);
    }
}
