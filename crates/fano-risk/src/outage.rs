use crate::Exposure;

/// Some failed nodes, and the chunks that they lose.
pub struct Outage<'a> {
    pub exposure: &'a Exposure<'a>,
    /// For each chunk, the further failures that lose it. It is 0 or less for one that is lost.
    pub margin: Vec<i32>,
    /// Without those that were lost before.
    pub lost: usize,
}

impl<'a> Outage<'a> {
    pub fn new(exposure: &'a Exposure<'a>) -> Self {
        Self { exposure, margin: exposure.fatal.iter().map(|&fatal| fatal as i32).collect(), lost: 0 }
    }

    pub fn fail(&mut self, node: u32) {
        for &chunk in self.exposure.layout.symbols_of(node) {
            self.margin[chunk as usize] -= 1;
            self.lost += usize::from(self.margin[chunk as usize] == 0) * self.exposure.weight(chunk as usize);
        }
    }

    pub fn restore(&mut self, node: u32) {
        for &chunk in self.exposure.layout.symbols_of(node) {
            self.lost -= usize::from(self.margin[chunk as usize] == 0) * self.exposure.weight(chunk as usize);
            self.margin[chunk as usize] += 1;
        }
    }
}
