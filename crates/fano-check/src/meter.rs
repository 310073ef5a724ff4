use std::cell::Cell;

use crate::Fault;

const WORK_BETWEEN_QUESTIONS: usize = 1 << 18;

/// Counts work, so as to ask now and then whether to stop. It has no bearing on what is accepted.
pub struct Meter<'a> {
    should_stop: &'a dyn Fn() -> bool,
    work: Cell<usize>,
}

impl<'a> Meter<'a> {
    pub fn new(should_stop: &'a dyn Fn() -> bool) -> Self {
        Self { should_stop, work: Cell::new(0) }
    }

    pub fn spend(&self, work: usize) -> Result<(), Fault> {
        self.work.set(self.work.get() + work);
        if self.work.get() < WORK_BETWEEN_QUESTIONS {
            return Ok(());
        }
        self.work.set(0);
        if (self.should_stop)() { Err(Fault::Stopped) } else { Ok(()) }
    }
}
