//! From a table's cells to runs. All that can be checked without reading an input is checked here.

use super::table::{Row, Table};
use crate::inputs::{HeadChoice, InputFiles, resolved};
use esikit_model::settings::Kind;
use esikit_model::wording::suggestion;
use esikit_model::{Result, Settings, limits, refuse};
use esikit_runtime::{Estimator, OptionKind, Registry};
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const RUN_COLUMNS: [&str; 7] =
    ["recording", "head", "estimator", "output", "options", "noise", "uncertainty"];
/// Columns for people, as is any whose name starts with `#`. Any other unknown name may be a mistyped option.
const REMARK_COLUMNS: &[&str] = &[
    "id",
    "name",
    "label",
    "subject",
    "participant",
    "participant_id",
    "session",
    "task",
    "run",
    "group",
    "condition",
    "note",
    "notes",
    "comment",
    "comments",
    "remarks",
    "description",
];
/// An empty cell, as spreadsheets, R, MATLAB and BIDS write it.
const MISSING: [&str; 5] = ["", "NA", "NaN", "n/a", "N/A"];
/// What spreadsheets in German, French, Spanish, Italian, Portuguese and Dutch make of true and false.
const TRUE: [&str; 6] = ["wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"];
const FALSE: [&str; 4] = ["falsch", "faux", "falso", "onwaar"];
const MOST_FAULTS_SHOWN: usize = 20;

/// One row, as `esikit solve` would take it.
pub struct Run {
    pub line: usize,
    pub files: InputFiles,
    pub estimator: Arc<Estimator>,
    pub settings: Settings,
    pub output: PathBuf,
    /// Those that the estimator's options name, and its library.
    estimator_files: Vec<PathBuf>,
}

impl Run {
    /// The files that must be there.
    pub fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.all().chain(&self.settings.fit.versus_recording).chain(&self.estimator_files)
    }
}

/// The runs of the table at `path`. A refusal lists the faults of all its rows.
pub fn runs(path: &Path, registry: &Registry) -> Result<Vec<Run>> {
    let table = Table::read(path)?;
    check_columns(&table.columns, registry).map_err(|error| error.about(path.display()))?;
    let reader = Reader { table: &table, folder: path.parent().unwrap_or(Path::new("")), registry };
    let mut runs = Vec::new();
    let mut faults = Vec::new();
    for row in &table.rows {
        match reader.run(row) {
            Ok(run) => runs.push(run),
            Err(error) => faults.push((row.line, error.quoted())),
        }
    }
    faults.extend(clashes(path, &runs));
    if faults.is_empty() {
        return Ok(runs);
    }
    faults.sort();
    let shown =
        faults.iter().take(MOST_FAULTS_SHOWN).map(|(line, fault)| format!("\n  line {line}: {fault}"));
    refuse!(
        BadTable,
        about = path.display(),
        ("nothing was run, since {} of its rows cannot be:{}", faults.len(), String::from_iter(shown))
    )
}

fn is_remark(column: &str) -> bool {
    column.starts_with('#') || REMARK_COLUMNS.contains(&column)
}

fn check_columns(columns: &[String], registry: &Registry) -> Result<()> {
    let flags = Settings::all().map(|flag| flag.name);
    let options =
        registry.estimators().iter().flat_map(|estimator| &estimator.options).map(|option| &*option.key);
    let known: BTreeSet<&str> = RUN_COLUMNS.into_iter().chain(flags).chain(options).collect();
    let mut seen = BTreeSet::new();
    for column in columns.iter().filter(|column| !column.is_empty() && !is_remark(column)) {
        if !known.contains(column.as_str()) {
            refuse!(
                BadTable,
                "the column {column:?} is no setting or option; start its name with # if it holds remarks",
                ("{}", suggestion(column, &known))
            );
        }
        if !seen.insert(column.as_str()) && column != "uncertainty" {
            refuse!(BadTable, "there are two columns {column:?}", "Remove one");
        }
    }
    if !seen.contains("estimator") {
        refuse!(
            BadTable,
            "there is no column \"estimator\"",
            "Add one; `esikit methods` lists the estimators"
        );
    }
    Ok(())
}

struct Reader<'a> {
    table: &'a Table,
    folder: &'a Path,
    registry: &'a Registry,
}

impl Reader<'_> {
    fn run(&self, row: &Row) -> Result<Run> {
        let name = |index: usize| self.table.columns.get(index).map_or("", String::as_str);
        let filled = row.cells.iter().enumerate().filter(|(_, cell)| !MISSING.contains(&cell.as_str()));
        let cells: Vec<(&str, &str)> = filled.map(|(index, cell)| (name(index), cell.as_str())).collect();
        let cell = |wanted: &str| cells.iter().find(|(column, _)| *column == wanted).map(|&(_, cell)| cell);
        if let Some(stray) = cell("") {
            refuse!(
                BadTable,
                "{stray:?} stands under no column's name",
                "Put a cell that holds commas in quotes, or name the column"
            );
        }
        let (Some(recording), Some(estimator)) = (cell("recording"), cell("estimator")) else {
            refuse!(
                BadTable,
                "the row lacks its recording or its estimator",
                "Fill in both, or remove the row"
            );
        };
        let mut further_runs = self.paths(recording);
        if further_runs.is_empty() {
            refuse!(
                BadTable,
                "{recording:?} names no recording",
                "Give a file, or several with ; between them"
            );
        }
        let recording = further_runs.remove(0);
        let estimator = self.registry.find(estimator)?.clone();
        let stem = recording.file_stem().unwrap_or_default().to_string_lossy();
        let named_after_inputs = || self.folder.join(format!("{stem}-{}.h5", estimator.name));
        let mut run = Run {
            line: row.line,
            output: cell("output").map_or_else(named_after_inputs, |output| self.path(output)),
            files: InputFiles {
                recording,
                further_runs,
                head: cell("head")
                    .map_or(HeadChoice::NotGiven, |head| HeadChoice::named(Path::new(head), self.path(head))),
                noise: cell("noise").map(|noise| self.path(noise)),
                further_heads: Vec::new(),
            },
            settings: Settings::default(),
            estimator_files: Vec::new(),
            estimator,
        };
        for (column, text) in &cells {
            self.set(&mut run, column, text)?;
        }
        // The head is not read yet, so a source past its last fails the row only when it runs.
        run.estimator.values(&run.settings, limits::SOURCES)?;
        run.estimator_files =
            run.estimator.origins(&run.settings).into_iter().flat_map(|origin| origin.files).collect();
        Ok(run)
    }

    fn set(&self, run: &mut Run, column: &str, text: &str) -> Result<()> {
        let is_option = run.estimator.options.iter().any(|option| option.key == column);
        match (column, Settings::all().find(|flag| flag.name == column)) {
            ("uncertainty", _) => {
                run.files.further_heads.extend(self.paths(text));
                Ok(())
            }
            ("options", _) => {
                pairs(text)?.into_iter().try_for_each(|(key, text)| self.set_option(run, key, text))
            }
            _ if RUN_COLUMNS.contains(&column) || is_remark(column) && !is_option => Ok(()),
            (_, None) => self.set_option(run, column, text),
            (_, Some(flag)) if is_option && flag.yields_to_options() => self.set_option(run, column, text),
            (_, Some(flag)) if flag.kind == Kind::Path && flag.repeats => {
                self.paths(text).iter().try_for_each(|path| run.settings.set(column, &path.to_string_lossy()))
            }
            (_, Some(flag)) => {
                let text = match flag.kind {
                    Kind::Interval | Kind::Number => {
                        Vec::from_iter(text.split(':').map(|end| self.number(end))).join(":")
                    }
                    // A word, such as a cap's name, stays a word. A missing file must not be found in the working folder.
                    Kind::Path if self.path(text).exists() || text.contains(['.', '/', '\\']) => {
                        self.path(text).to_string_lossy().into()
                    }
                    Kind::Switch if TRUE.contains(&&*text.to_lowercase()) => "true".into(),
                    Kind::Switch if FALSE.contains(&&*text.to_lowercase()) => "false".into(),
                    Kind::List => text.replace(';', ","),
                    _ => text.into(),
                };
                run.settings.set(column, &text)
            }
        }
    }

    fn set_option(&self, run: &mut Run, key: &str, text: &str) -> Result<()> {
        if run.settings.options.iter().any(|(earlier, _)| earlier == key) {
            refuse!(BadTable, "the option {key:?} is given twice", "Give it once");
        }
        let text = match run.estimator.option(key) {
            Some(option) if option.kind == OptionKind::Number => self.number(text),
            Some(option) if option.kind == OptionKind::File && option.word(text).is_none() => {
                self.path(text).to_string_lossy().into()
            }
            _ => text.into(),
        };
        run.settings.set_option(key, &text);
        Ok(())
    }

    /// Takes a decimal comma for a point, unless it could mark thousands. Then it stays, and is refused.
    fn number(&self, text: &str) -> String {
        let is_decimal = text.split_once(',').is_some_and(|(whole, fraction)| {
            self.table.has_semicolons
                || fraction.len() != 3
                || whole.trim_start_matches(['-', '0']).is_empty()
        });
        if is_decimal { text.replacen(',', ".", 1) } else { text.into() }
    }

    /// With semicolons between them, unless a file has the whole name.
    fn paths(&self, text: &str) -> Vec<PathBuf> {
        let whole = self.path(text);
        if whole.exists() {
            return vec![whole];
        }
        text.split(';').map(str::trim).filter(|name| !name.is_empty()).map(|name| self.path(name)).collect()
    }

    /// From the table's folder. A table that was made on Windows has backslashes.
    fn path(&self, text: &str) -> PathBuf {
        let as_typed = self.folder.join(text);
        if as_typed.exists() { as_typed } else { self.folder.join(text.replace('\\', "/")) }
    }
}

/// The pairs in "a=1 b=2,3; c=4". A value runs up to the next key, so it may be a list.
fn pairs(text: &str) -> Result<Vec<(&str, &str)>> {
    let is_gap = |letter: char| letter.is_whitespace() || matches!(letter, ',' | ';');
    let mut pairs = Vec::new();
    let mut rest = text;
    for (at, _) in text.rmatch_indices('=') {
        let Some(before) = rest.get(..at).map(str::trim_end) else { continue };
        let (earlier, key) = before.rsplit_once(is_gap).unwrap_or(("", before));
        // A value may hold the sign too, as a licence key often does.
        let is_name =
            key.chars().all(|letter| letter.is_ascii_lowercase() || letter.is_ascii_digit() || letter == '_');
        if is_name || (earlier.is_empty() && !key.contains('=')) {
            pairs.push((key, rest[at + 1..].trim_matches(is_gap)));
            rest = earlier;
        }
    }
    if !rest.trim_matches(is_gap).is_empty() {
        refuse!(BadTable, "its options do not start with KEY=VALUE", "Write them like lambda2=0.1 depth=0.8");
    }
    Ok(pairs)
}

/// The rows whose output is another's, or an input of any row.
fn clashes(table: &Path, runs: &[Run]) -> Vec<(usize, String)> {
    let inputs: BTreeSet<&Path> = runs
        .iter()
        .flat_map(|run| run.inputs().chain(&run.settings.fit.electrodes))
        .map(PathBuf::as_path)
        .chain([table])
        .collect();
    let inputs: BTreeSet<PathBuf> = inputs.into_iter().map(resolved).collect();
    let mut writers = HashMap::new();
    let mut faults = Vec::new();
    for run in runs {
        let output = resolved(&run.output);
        let name = run.output.display();
        if inputs.contains(&output) {
            faults
                .push((run.line, format!("the output {name} would replace an input. Give it another name")));
            continue;
        }
        let first = *writers.entry(output).or_insert(run.line);
        if first != run.line {
            let remedy = "Give each row its own, in the column \"output\"";
            faults.push((run.line, format!("{name} is also the output of line {first}. {remedy}")));
        }
    }
    faults
}
