//! Planning: from a table's text to the runs and their order. No input is read.

use super::plan::{self, Run};
use super::{BatchSettings, Shard, by_head, selected};
use crate::inputs::HeadChoice;
use esikit_model::{Code, Job, Result, Spelling};
use esikit_runtime::Registry;

fn planned(text: &str) -> Result<Vec<Run>> {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("table.csv");
    std::fs::write(&table, text).unwrap();
    plan::runs(&table, &esikit_bundled::with_linked(&Job::new(1, &()), Registry::new())?)
}

fn refusal(text: &str, spelling: Spelling) -> String {
    let error = planned(text).err().expect(text);
    assert_eq!(error.code(), Code::BadTable);
    error.spelled(spelling)
}

fn options(run: &Run) -> Vec<(&str, &str)> {
    let mut options = Vec::from_iter(run.settings.options.iter().map(|(key, text)| (&**key, &**text)));
    options.sort_unstable();
    options
}

#[test]
fn a_bare_row_has_its_own_head_and_an_output_named_after_it() {
    let runs = planned("recording,estimator,head,subject\nraw\\a.edf,dspm,NA,s1\n").unwrap();
    let folder = runs[0].output.parent().unwrap();
    assert_eq!(runs[0].files.recording, folder.join("raw/a.edf"));
    assert!(matches!(runs[0].files.head, HeadChoice::NotGiven));
    assert_eq!(runs[0].output, folder.join("a-dspm.h5"));
    assert_eq!(runs[0].settings, Default::default());
}

#[test]
fn cells_are_read_as_a_spreadsheet_of_any_language_writes_them() {
    let text = "recording;estimator;window;average;bads;lambda2;options;uncertainty\n\
                a;dspm;0,05:0,125;WAHR;\"Fz;Cz\";0,1;depth=0,5;\"b.h5; c.h5\"\n";
    let run = &planned(text).unwrap()[0];
    assert_eq!(run.settings.signal.window, Some([0.05, 0.125]));
    assert!(run.settings.signal.average);
    assert_eq!(run.settings.fit.bads, ["Fz", "Cz"]);
    assert_eq!(options(run), [("depth", "0.5"), ("lambda2", "0.1")]);
    let further = Vec::from_iter(run.files.further_heads.iter().filter_map(|head| head.file_name()));
    assert_eq!(further, ["b.h5", "c.h5"]);
}

#[test]
fn a_refusal_lists_the_faults_of_all_rows_in_the_users_spelling() {
    let text = "recording,estimator,output,rank\na,dspm,x.h5,\nb,dspn,y.h5,\nc,dspm,./x.h5,\n\
                d,dspm,sub/../a,\ne,dspm,z.h5,many\n";
    let message = refusal(text, Spelling::Python);
    let faults = Vec::from_iter(message.lines().skip(1));
    let expected =
        [(3, "Did you mean 'dspm'"), (4, "output of line 2"), (5, "replace an input"), (6, "rank=:")];
    assert_eq!(faults.len(), expected.len(), "{message}");
    for (fault, (line, words)) in faults.into_iter().zip(expected) {
        assert!(fault.starts_with(&format!("  line {line}: ")) && fault.contains(words), "{fault}");
    }
}

#[test]
fn a_doubtful_column_or_cell_refuses_the_table() {
    for (text, words) in [
        ("recording,estimator,lamda2\na,dspm,1\n", "Did you mean 'lambda2'"),
        ("recording,estimator,rank,rank\na,dspm,1,1\n", "two columns"),
        ("recording,head\na,b\n", "no column \"estimator\""),
        ("recording,estimator\na,dspm,stray\n", "under no column"),
        ("recording,estimator,lambda2\na,dspm,\"1,000\"\n", "decimal point"),
        ("recording,estimator,lambda2,options\na,dspm,1,lambda2=2\n", "given twice"),
    ] {
        let message = refusal(text, Spelling::CommandLine);
        assert!(message.contains(words), "{message}");
    }
}

const FIVE_ROWS: &str = "recording,estimator,head,threads,length_unit\n\
                         a,mne,one,3,\nb,mne,two,,\nc,mne,./one,,\nd,mne,one,,mm\ne,mne,two,,\n";

#[test]
fn rows_that_read_one_head_in_one_way_run_together() {
    assert_eq!(by_head(&planned(FIVE_ROWS).unwrap()), [0, 2, 1, 4, 3]);
}

#[test]
fn the_shards_of_any_count_hold_each_row_once() {
    for count in 1..=7 {
        let mut lines = Vec::new();
        for number in 1..=count {
            let settings = BatchSettings { shard: Some(Shard { number, count }), ..BatchSettings::default() };
            lines.extend(selected(planned(FIVE_ROWS).unwrap(), &settings).iter().map(|run| run.line));
        }
        lines.sort_unstable();
        assert_eq!(lines, [2, 3, 4, 5, 6]);
    }
}

#[test]
fn a_rows_own_threads_win_over_the_batchs() {
    let settings = BatchSettings { threads: 2, isolate: true, ..BatchSettings::default() };
    let runs = selected(planned(FIVE_ROWS).unwrap(), &settings);
    assert_eq!(Vec::from_iter(runs.iter().map(|run| run.settings.execution.threads)), [3, 2, 2, 2, 2]);
    assert!(runs.iter().all(|run| run.settings.execution.isolate));
}
