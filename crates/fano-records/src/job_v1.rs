//! What travels between the service and a worker.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::capacity_v1::{Bounds, Contender};
use crate::findings_v1::{Findings, Frontier};

pub const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Task {
    pub budget: Duration,
    pub work: Work,
}

#[derive(Serialize, Deserialize)]
pub enum Work {
    Analyse { findings: Box<Findings>, ks: Vec<usize>, witness_hints: Vec<Vec<u32>>, class_hints: Vec<Vec<u32>> },
    Continue(Frontier),
    Capacity(Round),
}

#[derive(Serialize, Deserialize)]
pub struct Round {
    pub bounds: Bounds,
    pub contenders: Vec<Contender>,
    pub ks: Vec<u32>,
    pub is_first: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub cost: Duration,
    pub result: WorkResult,
}

#[derive(Serialize, Deserialize)]
pub enum WorkResult {
    Analysed(Box<Findings>),
    Continued { rest: Frontier, witnesses: Vec<Vec<u32>> },
    Searched(Round),
    Failed(String),
}
