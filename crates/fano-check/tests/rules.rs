//! Each rule where it applies, and where it does not. The certificates are written by hand.

use fano_check::{Claim, Fault, MAX_BYTES, check, sealed};

/// M = 3 5 6 6 7 7 7.
const PLANE: &str = "7 7  0 1 3 ; 1 2 4 ; 2 3 5 ; 3 4 6 ; 0 4 5 ; 1 5 6 ; 0 2 6 ;";
/// Three rows and three columns. M = 3 5 7 8 9 9.
const GRID: &str = "6 9  0 1 2 ; 3 4 5 ; 6 7 8 ; 0 3 6 ; 1 4 7 ; 2 5 8 ;";
/// M = 2 3 4 5 5.
const RING: &str = "5 5  0 1 ; 1 2 ; 2 3 ; 3 4 ; 0 4 ;";
/// M = 2 3 3.
const TRIANGLE: &str = "3 3  0 1 ; 1 2 ; 0 2 ;";
const DOUBLED_TRIANGLE: &str = "3 6  0 1 2 3 ; 2 3 4 5 ; 0 1 4 5 ;";
const TWO_TRIANGLES: &str = "6 6  0 1 ; 1 2 ; 0 2 ; 3 4 ; 4 5 ; 3 5 ;";
const TRIANGLE_AND_PATH: &str = "6 5  0 1 ; 1 2 ; 0 2 ; 3 ; 3 4 ; 4 ;";

fn certificate(layout: &str, [k, at_least]: [u64; 2], steps: &str) -> String {
    sealed(format!("fano-certificate 1\nlayout {layout}\nclaim {k} {at_least}\nproof\n{steps}\nend"))
}

fn fault_of(text: &str) -> Fault {
    check(text.as_bytes(), &|| false).unwrap_err().fault
}

#[track_caller]
fn assert_rejected(layout: &str, claim: [u64; 2], steps: &str, reason: &str) {
    let fault = fault_of(&certificate(layout, claim, steps)).to_string();
    assert!(fault.contains(reason), "{fault}");
}

/// The steps prove the claim, and not one symbol more.
#[track_caller]
fn assert_proves(layout: &str, [k, at_least]: [u64; 2], steps: &str) {
    let proved = check(certificate(layout, [k, at_least], steps).as_bytes(), &|| false).unwrap();
    assert_eq!(proved.claims, [Claim { k: k as usize, at_least }]);
    let more = fault_of(&certificate(layout, [k, at_least + 1], steps));
    assert!(matches!(more, Fault::Unproved { .. } | Fault::OutOfRange { .. }), "{more}");
}

#[test]
fn counting_and_overlaps() {
    assert_proves(PLANE, [2, 3], "counting");
    assert_proves(PLANE, [5, 5], "counting");
    assert_proves(PLANE, [3, 6], "overlap");
    assert_proves(PLANE, [5, 7], "overlap");
    assert_rejected(DOUBLED_TRIANGLE, [1, 5], "counting overlap", "proves only M(1) ≥ 4");
    assert_rejected("3 4  0 1 2 ; 0 1 2 ; 1 2 3 ;", [2, 4], "overlap", "proves only M(2) ≥ 3");
}

#[test]
fn classes() {
    assert_proves(GRID, [3, 6], "overlap");
    assert_proves(GRID, [3, 7], "classes 2  0 0 0 1 1 1");
    assert_rejected(GRID, [3, 7], "classes 2  0 0 1 1 1 0", "of one class share");
    assert_rejected(GRID, [2, 6], "classes 1  0 0 0 0 0 0", "of one class share");
    assert_rejected(GRID, [2, 6], "classes 1  0 0 0 1 1 1", "a class is 1, outside 0..0");
}

#[test]
fn neighbouring_k() {
    assert_proves(PLANE, [4, 6], "tree 3 6 g");
    assert_rejected(PLANE, [2, 6], "tree 3 6 g averaging", "proves only M(2)");
    // Two failures lose one symbol at most, so three lose three at most.
    assert_proves(GRID, [3, 6], "transpose tree 2 3 g end averaging");
    assert_rejected(GRID, [3, 6], "averaging transpose tree 2 3 g end", "proves only M(3) ≥ 0");
}

#[test]
fn duality() {
    assert_proves(PLANE, [5, 7], "transpose counting end");
    assert_proves(PLANE, [4, 6], "transpose overlap end");
    // Steps about the layout are not steps about its transpose.
    assert_rejected(GRID, [3, 7], "transpose classes 2 0 0 0 1 1 1 end", "expected a class");
    assert_rejected(PLANE, [4, 7], "transpose tree 1 4 g end", "expected a node or a rule");
}

#[test]
fn expansion() {
    assert_proves(DOUBLED_TRIANGLE, [2, 6], "expansion 2 overlap end");
    assert_proves(DOUBLED_TRIANGLE, [1, 4], "expansion 2 counting end");
    assert_rejected(DOUBLED_TRIANGLE, [1, 6], "expansion 3 counting end", "no 3-fold expansion");
    assert_rejected(TRIANGLE, [1, 3], "expansion 2 counting end", "no 2-fold expansion");
}

#[test]
fn components() {
    assert_proves(TWO_TRIANGLES, [4, 5], "components part 0 1 2 ; overlap end part 5 3 4 ; same 0");
    assert_rejected(TWO_TRIANGLES, [3, 4], "components part 0 1 ; overlap end part 2 3 4 5 ; end", "share no symbol");
    assert_rejected(TWO_TRIANGLES, [3, 3], "components part 0 1 2 ; overlap end", "each node once");
    assert_rejected(TWO_TRIANGLES, [4, 5], "components part 0 1 2 ; overlap end part 0 1 2 ; same 0", "each node once");
    assert_rejected(
        TRIANGLE_AND_PATH,
        [1, 2],
        "components part 0 1 2 ; overlap end part 3 4 5 ; same 0",
        "not the same",
    );
    assert_rejected(TWO_TRIANGLES, [1, 2], "components part 0 1 2 ; same 0", "an earlier part is 0");
}

/// Each symbol is y + y′ − yy′, and all together are 2k − C(k, 2). With a unit of 2, that is 5k − k² exactly.
fn for_the_triangle(terms: &str, parabola: &str, factor: &str) -> String {
    format!("semidefinite 2 {terms} parabola {parabola} squares -1 -1 -1 factor 1 {factor}")
}

#[test]
fn semidefinite() {
    let (terms, nothing) = ("t 0 1 2 0 2 ; t 1 1 2 0 1 ; t 2 1 2 1 2 ;", "0  0 0  0 0 0  0 0 0 0");
    assert_proves(TRIANGLE, [1, 2], &for_the_triangle(terms, "0 5 -1", nothing));
    assert_proves(TRIANGLE, [2, 3], &for_the_triangle(terms, "0 5 -1", nothing));
    // Less (k − 1)², the remainder is no longer dominant, and needs the factor of that square.
    assert_rejected(TRIANGLE, [1, 2], &for_the_triangle(terms, "-2 9 -3", nothing), "not diagonally dominant");
    assert_proves(TRIANGLE, [1, 2], &for_the_triangle(terms, "-2 9 -3", "2  2 0  2 0 0  -2 0 0 0"));
    for (terms, parabola, factor, reason) in [
        (terms, "1 5 -1", nothing, "not diagonally dominant in row 3"),
        (terms, "0 5 -1", "1  0 0  0 0 0  0 0 0 0", "not diagonally dominant in row 0"),
        ("t 0 1 2 0 2 ; t 0 1 1 0 ;", "0 5 -1", nothing, "symbol 0 count it more than once"),
        ("t 0 2 1 0 2 ;", "0 5 -1", nothing, "symbol 0 count it more than once"),
        ("t 0 1 2 0 1 ;", "0 5 -1", nothing, "node 1 does not hold symbol 0"),
        ("t 0 1 2 0 0 ;", "0 5 -1", nothing, "must rise"),
        ("t 0 1 -2 0 2 ;", "0 5 -1", nothing, "a multiplier is -2"),
        ("c 0 4 -1", "0 5 -1", nothing, "a multiplier is -1"),
        (&format!("{terms} c 0 4 1"), "0 5 -1", nothing, "not diagonally dominant"),
    ] {
        assert_rejected(TRIANGLE, [1, 2], &for_the_triangle(terms, parabola, factor), reason);
    }
}

#[test]
fn trees() {
    assert_proves(RING, [2, 3], "tree 2 3  0 1 2 3 4  1 2 3 4  2 3 4  3 4");
    assert_rejected(RING, [2, 3], "tree 2 3  0 1 2 3 4  1 2 3 4  2 3 4", "the case is still open");
    assert_rejected(RING, [2, 3], "tree 2 3  0 1 1", "node 1 is kept or ruled out");
    assert_rejected(RING, [2, 3], "tree 2 3  0 0", "node 0 is kept or ruled out");
    assert_rejected(RING, [2, 4], "tree 2 4  0 1 2 3 4", "some 2 nodes hold fewer than 4");
}

#[test]
fn gains_and_prices() {
    assert_proves(PLANE, [3, 6], "tree 3 6 g");
    assert_proves(PLANE, [4, 6], "tree 4 6 p 2 0");
    assert_proves(RING, [3, 3], "tree 3 3 p 999 0");
    for rule in ["g", "p 1 0", "p 2 1", "p 999 0"] {
        assert_rejected(PLANE, [4, 7], &format!("tree 4 7 {rule}"), "the case is still open");
    }
    assert_rejected(PLANE, [4, 6], "tree 4 6 p 0 0", "j is 0");
}

#[test]
fn symmetries() {
    assert_proves(RING, [2, 3], "tree 2 3  s 1 2 3 4 0  0  s 0 4 3 2 1  1 2");
    assert_rejected(RING, [2, 4], "tree 2 4  0  s 0 2 1 4 3  2 3", "no symmetry");
    assert_rejected(RING, [2, 4], "tree 2 4  0  s 1 2 3 4 0  2", "takes node 0 out of the kept set");
    assert_rejected("2 1  0 ; 0 ;", [1, 1], "tree 1 1  s 0 0", "no symmetry");
    // Those of the case around it no longer hold once a node is kept.
    assert_rejected(RING, [2, 4], "tree 2 4  s 1 2 3 4 0  0 2", "the case is still open");
    // The same sets of holders, but not as often.
    assert_rejected("2 3  0 1 ; 2 ;", [1, 2], "tree 1 2  s 1 0  0", "no symmetry");
}

#[test]
fn peeling() {
    // Three failures lose no more than two symbols. Three would need a pair that loses one, and then two more.
    let chains = "0 ; 1 0 ; ; 2 1 ; ; 3 2 ; ; 4 0 ; 3 ; ; ;";
    assert_proves(RING, [2, 3], &format!("peel 2 3  {chains}"));
    assert_rejected(RING, [2, 3], &format!("peel 2 3  {}", chains.replace("2 1 ;", "2")), "with node 1 must come next");
    assert_rejected(RING, [2, 3], "peel 2 3  ;", "with node 0 must come next");
    assert_rejected(RING, [3, 5], "peel 3 5  0 ; 1 0", "some 3 nodes hold fewer than 5");
}

#[test]
fn damage_is_told_before_any_step_is_followed() {
    let whole = certificate(PLANE, [3, 6], "overlap");
    for length in 20..whole.len() - 1 {
        assert_eq!(fault_of(&whole[..length]), Fault::Damaged);
    }
    assert_eq!(fault_of(&whole.replace("claim 3 6", "claim 3 5")), Fault::Damaged);
    assert_eq!(fault_of(&whole.repeat(2)), Fault::Damaged);
    assert_eq!(fault_of(&whole.replace("certificate 1", "certificate 2")), Fault::UnknownVersion(2));
    assert_eq!(fault_of("0 1 2\n"), Fault::NotACertificate);
    assert_eq!(check(&vec![0; MAX_BYTES + 1], &|| false).unwrap_err().fault, Fault::TooLong);
    let resaved = format!("\u{feff}{}\n\n", whole.replace('\n', " \r\n").replace("  ", "\t"));
    assert_eq!(check(resaved.as_bytes(), &|| false).unwrap().claims, [Claim { k: 3, at_least: 6 }]);
}

#[test]
fn what_is_out_of_range_is_refused_with_its_line() {
    let rejection = check(certificate(PLANE, [8, 6], "overlap").as_bytes(), &|| false).unwrap_err();
    assert_eq!(rejection.to_string(), "line 3: k is 8, outside 1..7");
    assert_rejected("100001 1", [1, 1], "", "outside 1..100000");
    assert_rejected("1 2000001", [1, 1], "", "outside 1..2000000");
    assert_rejected("1 2  0 0 ;", [1, 2], "counting", "must rise");
    assert_rejected("1 2  0 2 ;", [1, 2], "counting", "a symbol is 2");
    assert_rejected(PLANE, [1, 1], "tree 99999999999999999999 1", "expected k");
    assert_rejected(PLANE, [1, 1], &"transpose ".repeat(100_000), "the depth of nesting");
    assert_rejected(PLANE, [1, 1], "counting end overlap", "expected checksum");
}

#[test]
fn a_check_stops_when_it_is_told_to() {
    let long = certificate(PLANE, [1, 3], &"counting ".repeat(100_000));
    assert_eq!(check(long.as_bytes(), &|| true).unwrap_err().fault, Fault::Stopped);
}
