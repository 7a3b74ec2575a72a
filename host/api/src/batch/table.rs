//! A CSV or TSV file, as a spreadsheet saves it. Every cell stays the text that was typed.

use esikit_model::{Error, Result, limits, message, refuse};
use std::path::Path;

const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];
const MOST_ROWS: usize = 1_000_000;
/// The header is looked for in this many lines, since a title may stand above it.
const MOST_TITLE_LINES: usize = 20;

pub struct Table {
    /// In lower case, with `_` between words. A column with no name has an empty one.
    pub columns: Vec<String>,
    pub rows: Vec<Row>,
    /// Whether it comes from a spreadsheet that writes 0,05.
    pub has_semicolons: bool,
}

pub struct Row {
    /// In the file, from 1.
    pub line: usize,
    /// Without their padding. There may be more or fewer than there are columns.
    pub cells: Vec<String>,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&esikit_io::text::read(path)?).map_err(|error| error.about(path.display()))
    }

    fn parse(text: &str) -> Result<Self> {
        let Some((skipped, separator)) = find_header(text) else {
            refuse!(
                BadTable,
                "no line names a column \"recording\"",
                "Save the table as CSV or TSV, under a header such as recording,head,estimator,output",
            );
        };
        let body = text.splitn(skipped + 1, '\n').last().unwrap_or_default();
        let mut records = records(body, separator, skipped);
        let header = records.next().transpose()?.map(|row| row.cells).unwrap_or_default();
        let mut columns: Vec<_> = header.iter().map(|cell| column_name(cell)).collect();
        // R and pandas number their rows in a first column with no name.
        if let Some(first) = columns.first_mut().filter(|name| name.is_empty()) {
            *first = "#".into();
        }
        let mut rows = Vec::new();
        for row in records {
            let row = row?;
            if row.cells.iter().any(|cell| !cell.is_empty()) && !row.cells[0].starts_with("# ") {
                limits::check_count("rows", rows.len() + 1, MOST_ROWS)?;
                rows.push(row);
            }
        }
        // A quote that never closes takes all later rows into its cell.
        if let Some(last) = rows.last().filter(|row| row.cells.iter().any(|cell| cell.contains('\n')))
            && body.matches('"').count() % 2 == 1
        {
            refuse!(
                BadTable,
                ("line {}: a quote opens a cell, and none closes it", last.line),
                "Add or remove one"
            );
        }
        if rows.is_empty() {
            refuse!(BadTable, "there is no row under the header", "Add one for each result");
        }
        Ok(Self { columns, rows, has_semicolons: separator == b';' })
    }
}

/// The lines above the header, and the separator that cuts it into the most cells.
fn find_header(text: &str) -> Option<(usize, u8)> {
    text.split('\n').take(MOST_TITLE_LINES).enumerate().find_map(|(index, line)| {
        let width = |separator: u8| {
            let cells = records(line, separator, 0).next()?.ok()?.cells;
            cells.iter().any(|cell| column_name(cell) == "recording").then_some((cells.len(), separator))
        };
        SEPARATORS.into_iter().filter_map(width).max().map(|(_, separator)| (index, separator))
    })
}

fn records(text: &str, separator: u8, lines_above: usize) -> impl Iterator<Item = Result<Row>> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    reader.into_records().map(move |record| {
        let record =
            record.map_err(|error| Error::Input(message!(BadTable, "{error}", "Save the table again")))?;
        // A record's position lies before the empty lines that the reader skipped.
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let empty = text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        Ok(Row {
            line: lines_above + line + empty,
            cells: record.iter().map(|cell| unpadded(cell).into()).collect(),
        })
    })
}

/// The reader takes quotes after a space for part of the text.
fn unpadded(cell: &str) -> &str {
    let quoted = cell.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(' ')).unwrap_or(cell).trim()
}

fn column_name(cell: &str) -> String {
    let name = cell.trim_start_matches('-').to_lowercase().replace([' ', '-'], "_");
    if name == "method" { "estimator".into() } else { name }
}

#[cfg(test)]
mod tests {
    use super::*;
    use esikit_model::Code;

    fn lines_and_cells(table: &Table) -> Vec<(usize, Vec<&str>)> {
        table.rows.iter().map(|row| (row.line, row.cells.iter().map(String::as_str).collect())).collect()
    }

    #[test]
    fn every_separator_gives_the_same_table() {
        for separator in SEPARATORS {
            let text = "Recording@Method@--hang-timeout\n007.h5@ dspm @\"1@5\"\n";
            let letter = char::from(separator).to_string();
            let table = Table::parse(&text.replace('@', &letter)).unwrap();
            assert_eq!(table.columns, ["recording", "estimator", "hang_timeout"]);
            assert_eq!(lines_and_cells(&table), [(2, vec!["007.h5", "dspm", &format!("1{letter}5")])]);
            assert_eq!(table.has_semicolons, separator == b';');
        }
    }

    #[test]
    fn rows_keep_their_lines_past_a_title_comments_and_gaps() {
        let table = Table::parse("My study\n\nrecording,method\na,mne\n\n\n# later,\n,\nb,mne\n").unwrap();
        assert_eq!(lines_and_cells(&table), [(4, vec!["a", "mne"]), (9, vec!["b", "mne"])]);
    }

    #[test]
    fn only_a_first_column_without_a_name_holds_row_numbers() {
        assert_eq!(Table::parse(",recording,\n0,a,\n").unwrap().columns, ["#", "recording", ""]);
    }

    #[test]
    fn what_is_no_table_is_refused() {
        for (text, words) in [
            ("", "no line names"),
            ("file,method\na,mne\n", "no line names"),
            ("recording,method\n,\n", "no row"),
            ("recording,method\na,mne\n\"b,mne\nc,mne\n", "line 3: a quote opens"),
        ] {
            let error = Table::parse(text).err().expect(text);
            assert_eq!(error.code(), Code::BadTable);
            assert!(error.to_string().contains(words), "{error}");
        }
    }
}
