//! Messages arrive in any order or never, also after their sender has given up, and an answer may be lost.

use std::sync::{Arc, Mutex};

use fano_core::Rng;
use futures::channel::oneshot;

use crate::world::World;

type Arrival = Box<dyn FnOnce(&mut World, bool) + Send>;

/// The paces of the actors are drawn anew about so often, so that each of them hangs at times.
const STEPS_AT_ONE_PACE: usize = 60;
const PACES: [usize; 4] = [1, 30, 30, 150];

struct Message {
    sender: usize,
    /// It is told whether its answer will get through.
    arrive: Arrival,
    can_be_lost: bool,
    is_slow: Option<bool>,
}

#[derive(Default)]
struct InFlight {
    messages: Vec<Message>,
    paces: Vec<usize>,
}

pub struct Network {
    in_flight: Arc<Mutex<InFlight>>,
    is_reliable: bool,
}

/// One actor's way to everything else.
#[derive(Clone)]
pub struct Link {
    sender: usize,
    in_flight: Arc<Mutex<InFlight>>,
}

impl Network {
    pub fn new(actors: usize) -> Self {
        let in_flight = InFlight { messages: Vec::new(), paces: vec![PACES[1]; actors] };
        Self { in_flight: Arc::new(Mutex::new(in_flight)), is_reliable: false }
    }

    pub fn reliable() -> Self {
        Self { is_reliable: true, ..Self::new(1) }
    }

    pub fn link(&self, sender: usize) -> Link {
        Link { sender, in_flight: self.in_flight.clone() }
    }

    /// Returns whether there was any.
    pub fn deliver_one(&self, world: &mut World, rng: &mut Rng) -> bool {
        let mut in_flight = self.in_flight.lock().unwrap();
        let InFlight { messages, paces } = &mut *in_flight;
        if messages.is_empty() {
            return false;
        }
        if rng.below(STEPS_AT_ONE_PACE) == 0 {
            paces.iter_mut().for_each(|pace| *pace = PACES[rng.below(PACES.len())]);
        }
        let mut total = 0;
        let mut weigh = |message: &mut Message| {
            let is_slow = *message.is_slow.get_or_insert_with(|| message.can_be_lost && rng.below(6) == 0);
            total += if is_slow { 1 } else { paces[message.sender] };
            total
        };
        let running_totals: Vec<usize> = messages.iter_mut().map(&mut weigh).collect();
        let drawn = rng.below(total);
        let message = messages.remove(running_totals.partition_point(|&sum| sum <= drawn));
        drop(in_flight);
        let mut is_lost = || !self.is_reliable && message.can_be_lost && rng.below(25) == 0;
        if !is_lost() {
            let is_answered = !is_lost();
            (message.arrive)(world, is_answered);
        }
        true
    }
}

impl Link {
    fn post<T: Send + 'static>(
        &self,
        can_be_lost: bool,
        effect: impl FnOnce(&mut World) -> T + Send + 'static,
    ) -> oneshot::Receiver<T> {
        let (answer, answered) = oneshot::channel();
        let arrive = Box::new(move |world: &mut World, is_answered: bool| {
            let value = effect(world);
            if is_answered {
                answer.send(value).ok();
            }
        });
        self.in_flight.lock().unwrap().messages.push(Message {
            sender: self.sender,
            arrive,
            can_be_lost,
            is_slow: None,
        });
        answered
    }

    /// `None` where the message or its answer is lost.
    pub async fn send<T: Send + 'static>(&self, effect: impl FnOnce(&mut World) -> T + Send + 'static) -> Option<T> {
        self.post(true, effect).await.ok()
    }

    /// For what an actor does at home, such as looking at its clock.
    pub async fn note<T: Send + 'static>(&self, effect: impl FnOnce(&mut World) -> T + Send + 'static) -> T {
        self.post(false, effect).await.unwrap()
    }
}
