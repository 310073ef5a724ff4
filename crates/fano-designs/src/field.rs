//! Finite fields, and the integer arithmetic that the families need.

/// Prime factors with their exponents, in rising order.
pub fn factorise(mut n: u64) -> Vec<(u64, u32)> {
    let mut factors = Vec::new();
    let mut prime = 2;
    while n > 1 {
        if prime * prime > n {
            prime = n;
        }
        fano_core::checkpoint(1);
        let mut exponent = 0;
        while n.is_multiple_of(prime) {
            n /= prime;
            exponent += 1;
        }
        factors.extend((exponent > 0).then_some((prime, exponent)));
        prime += 1;
    }
    factors
}

pub fn is_prime_power(n: impl Into<u64>) -> bool {
    factorise(n.into()).len() == 1
}

/// `base` to the power `exponent`, or `u64::MAX`.
pub fn power(base: u64, exponent: u64) -> u64 {
    base.saturating_pow(exponent.min(64) as u32)
}

/// GF(q). An element is the number whose base-p digits are its coefficients in the generator, modulo
/// the first primitive polynomial; so 0 and 1 are themselves, and a prime field is the integers mod p.
pub struct Field {
    order: u32,
    prime: u32,
    /// Powers of the generator, twice round so that products need no remainder.
    exp: Vec<u32>,
    log: Vec<u32>,
}

impl Field {
    /// `order` must be a prime power.
    pub fn new(order: u32) -> Self {
        let [(prime, _)] = factorise(order.into())[..] else { panic!("{order} is not a prime power") };
        let prime = prime as u32;
        let cycles = (1..order).filter(|tail| tail % prime != 0).map(|tail| powers_of_x(order, prime, tail));
        let mut exp =
            cycles.into_iter().find(|cycle| cycle.len() as u32 == order - 1).expect("a primitive polynomial exists");
        let mut log = vec![0; order as usize];
        (0..).zip(&exp).for_each(|(index, &element)| log[element as usize] = index);
        exp.extend_from_within(..);
        Self { order, prime, exp, log }
    }

    pub fn order(&self) -> u32 {
        self.order
    }

    /// The generator to the power `index`.
    pub fn exp(&self, index: u32) -> u32 {
        self.exp[(index % (self.order - 1)) as usize]
    }

    pub fn log(&self, element: u32) -> u32 {
        self.log[element as usize]
    }

    #[inline]
    pub fn add(&self, a: u32, b: u32) -> u32 {
        if self.prime == 2 {
            a ^ b
        } else if self.prime == self.order {
            if a + b >= self.order { a + b - self.order } else { a + b }
        } else if a == 0 {
            b
        } else {
            // a + b = a (b/a + 1), and adding 1 touches the lowest digit only.
            let ratio = self.div(b, a);
            self.mul(a, if (ratio + 1).is_multiple_of(self.prime) { ratio + 1 - self.prime } else { ratio + 1 })
        }
    }

    pub fn neg(&self, a: u32) -> u32 {
        self.mul(a, self.prime - 1)
    }

    pub fn sub(&self, a: u32, b: u32) -> u32 {
        self.add(a, self.neg(b))
    }

    #[inline]
    pub fn mul(&self, a: u32, b: u32) -> u32 {
        if a == 0 || b == 0 { 0 } else { self.exp[(self.log(a) + self.log(b)) as usize] }
    }

    /// `b` must not be zero.
    #[inline]
    pub fn div(&self, a: u32, b: u32) -> u32 {
        if a == 0 { 0 } else { self.exp[(self.log(a) + self.order - 1 - self.log(b)) as usize] }
    }

    pub fn pow(&self, a: u32, exponent: u32) -> u32 {
        (0..exponent).fold(1, |product, _| self.mul(product, a))
    }

    pub fn dot(&self, a: &[u32], b: &[u32]) -> u32 {
        a.iter().zip(b).fold(0, |sum, (&x, &y)| self.add(sum, self.mul(x, y)))
    }
}

/// 1, x, x², … until they return to 1, where the top power of x equals the polynomial `tail`.
fn powers_of_x(order: u32, prime: u32, tail: u32) -> Vec<u32> {
    let (top_place, prime, tail) = (u64::from(order / prime), u64::from(prime), u64::from(tail));
    let times_x = |element: u64| {
        fano_core::checkpoint(16);
        let (carry, shifted) = (element / top_place, element % top_place * prime);
        let places =
            std::iter::successors(Some(1), |place| Some(place * prime)).take_while(|&place| place <= top_place);
        places.map(|place| (shifted / place + carry * (tail / place % prime)) % prime * place).sum::<u64>()
    };
    std::iter::successors(Some(1), |&element| Some(times_x(element.into()) as u32).filter(|&next| next != 1)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_fields_obey_the_axioms() {
        for order in (2..50u32).filter(|&order| is_prime_power(order)) {
            let field = Field::new(order);
            for (a, b) in (0..order).flat_map(|a| (0..order).map(move |b| (a, b))) {
                assert_eq!(field.add(a, b), field.add(b, a));
                assert_eq!(field.add(field.sub(a, b), b), a);
                assert!(b == 0 || field.mul(field.div(a, b), b) == a);
                for c in 0..order {
                    assert_eq!(field.add(field.add(a, b), c), field.add(a, field.add(b, c)));
                    assert_eq!(field.mul(a, field.add(b, c)), field.add(field.mul(a, b), field.mul(a, c)));
                }
            }
        }
    }

    #[test]
    fn large_fields_have_a_generator() {
        for order in [1 << 16, 3u32.pow(10), 1_999_993] {
            let field = Field::new(order);
            assert!((1..order).all(|element| field.exp(field.log(element)) == element));
        }
    }
}
