//! Limited-memory BFGS with a backtracking line search (Nocedal and Wright, chapter 7), one step at a time.

use std::collections::VecDeque;

use crate::bounds::cholesky::dot;

const MEMORY: usize = 5;
const MAX_HALVINGS: usize = 12;

struct Secant {
    step: Vec<f64>,
    turn: Vec<f64>,
    curvature: f64,
}

#[derive(Default)]
pub struct Descent {
    history: VecDeque<Secant>,
    /// The value and the gradient at the present point, unless the function has changed.
    here: Option<(f64, Vec<f64>)>,
}

fn add_multiple(to: &mut [f64], factor: f64, vector: &[f64]) {
    to.iter_mut().zip(vector).for_each(|(own, other)| *own += factor * other);
}

impl Descent {
    /// The function has changed a little, so that its curvature is still a guide.
    pub fn forget_value(&mut self) {
        self.here = None;
    }

    fn direction(&self, gradient: &[f64]) -> Vec<f64> {
        let mut direction: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
        let mut factors = Vec::new();
        for secant in self.history.iter().rev() {
            let factor = dot(&secant.step, &direction) / secant.curvature;
            add_multiple(&mut direction, -factor, &secant.turn);
            factors.push(factor);
        }
        let scale = match self.history.back() {
            Some(last) => last.curvature / dot(&last.turn, &last.turn),
            None => 0.1 / dot(gradient, gradient).sqrt().max(1e-12),
        };
        direction.iter_mut().for_each(|entry| *entry *= scale);
        for (secant, factor) in self.history.iter().zip(factors.into_iter().rev()) {
            let correction = factor - dot(&secant.turn, &direction) / secant.curvature;
            add_multiple(&mut direction, correction, &secant.step);
        }
        direction
    }

    /// Moves `point` downhill, and says whether it could. `function` gives a value and its gradient.
    pub fn step(&mut self, point: &mut Vec<f64>, mut function: impl FnMut(&[f64]) -> (f64, Vec<f64>)) -> bool {
        let (value, gradient) = self.here.take().unwrap_or_else(|| function(point));
        let mut step = self.direction(&gradient);
        for _ in 0..MAX_HALVINGS {
            let mut next = point.clone();
            add_multiple(&mut next, 1.0, &step);
            let (next_value, next_gradient) = function(&next);
            if next_value < value + 1e-4 * dot(&step, &gradient).min(0.0) {
                let mut turn = next_gradient.clone();
                add_multiple(&mut turn, -1.0, &gradient);
                let curvature = dot(&step, &turn);
                if curvature > 0.0 {
                    self.history.drain(..self.history.len().saturating_sub(MEMORY - 1));
                    self.history.push_back(Secant { step, turn, curvature });
                }
                *point = next;
                self.here = Some((next_value, next_gradient));
                return true;
            }
            step.iter_mut().for_each(|entry| *entry *= 0.3);
        }
        self.history.clear();
        false
    }
}
