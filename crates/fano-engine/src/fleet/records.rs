//! Jobs and outcomes to and from the frozen form in which they travel.

use fano_records::{each, job_v1 as record};

use super::job::{JobTask, Outcome, Work, WorkResult};
use crate::Error;
use crate::capacity::Round;

impl From<Round> for record::Round {
    fn from(Round { bounds, contenders, ks, is_first }: Round) -> Self {
        Self { bounds: bounds.into(), contenders: each(contenders), ks, is_first }
    }
}

fn round_of(record::Round { bounds, contenders, ks, is_first }: record::Round) -> Result<Box<Round>, String> {
    let contenders = contenders.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
    Ok(Box::new(Round { bounds: bounds.try_into()?, contenders, ks, is_first }))
}

impl JobTask {
    pub fn into_bytes(self) -> Vec<u8> {
        let work = match self.work {
            Work::Analyse { findings, ks, witness_hints, class_hints } => {
                record::Work::Analyse { findings: Box::new((*findings).into()), ks, witness_hints, class_hints }
            }
            Work::Continue(frontier) => record::Work::Continue(frontier.into()),
            Work::Capacity(round) => record::Work::Capacity((*round).into()),
        };
        serde_json::to_vec(&record::Task { budget: self.budget, work }).expect("a job is plain data")
    }

    pub fn from_bytes(bytes: &[u8]) -> crate::Result<Self> {
        let record::Task { budget, work } = serde_json::from_slice(bytes).map_err(Error::internal)?;
        let work = match work {
            record::Work::Analyse { findings, ks, witness_hints, class_hints } => {
                Work::Analyse { findings: Box::new((*findings).into()), ks, witness_hints, class_hints }
            }
            record::Work::Continue(frontier) => Work::Continue(frontier.into()),
            record::Work::Capacity(round) => Work::Capacity(round_of(round).map_err(Error::internal)?),
        };
        Ok(Self { budget, work })
    }
}

impl From<Outcome> for record::Outcome {
    fn from(Outcome { cost, result }: Outcome) -> Self {
        let result = match result {
            WorkResult::Analysed(findings) => record::WorkResult::Analysed(Box::new((*findings).into())),
            WorkResult::Continued { rest, witnesses } => record::WorkResult::Continued { rest: rest.into(), witnesses },
            WorkResult::Searched(round) => record::WorkResult::Searched((*round).into()),
            WorkResult::Failed(cause) => record::WorkResult::Failed(cause),
        };
        Self { cost, result }
    }
}

impl TryFrom<record::Outcome> for Outcome {
    type Error = String;

    fn try_from(record::Outcome { cost, result }: record::Outcome) -> Result<Self, String> {
        let result = match result {
            record::WorkResult::Analysed(findings) => WorkResult::Analysed(Box::new((*findings).into())),
            record::WorkResult::Continued { rest, witnesses } => WorkResult::Continued { rest: rest.into(), witnesses },
            record::WorkResult::Searched(round) => WorkResult::Searched(round_of(round)?),
            record::WorkResult::Failed(cause) => WorkResult::Failed(cause),
        };
        Ok(Self { cost, result })
    }
}

/// If this fails, the bytes have changed. They need a new version of the records, and a sample under its number.
#[test]
fn the_sample_of_this_job_format_reads_and_writes_as_it_is() {
    let path = format!("{}/../../tests/data/jobs-v{}.jsonl", env!("CARGO_MANIFEST_DIR"), record::VERSION);
    for line in std::fs::read_to_string(path).unwrap().lines() {
        let parts: [&serde_json::value::RawValue; 2] = serde_json::from_str(line).unwrap();
        let [task, outcome] = parts.map(|part| part.get().as_bytes());
        assert_eq!(JobTask::from_bytes(task).unwrap().into_bytes(), task);
        assert_eq!(Outcome::from_bytes(outcome).unwrap().to_bytes(), outcome);
    }
}
