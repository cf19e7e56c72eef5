//! The comparison of all the schemes.

use farch::hopping::Comparison;

use crate::common::farch;

#[test]
fn the_manual_shows_what_compare_prints() {
    let output = farch("compare -n 11").output().unwrap();
    let block = format!("$ farch compare -n 11\n{}```", String::from_utf8(output.stdout).unwrap());
    assert!(include_str!("../../docs/reference/hopping.md").contains(&block), "{block}");
}

#[test]
fn every_asymmetric_scheme_has_a_smaller_mcttr_than_every_symmetric_one() {
    for n in 2..=7 {
        let mut comparison = Comparison::measure(n, 1, 1).unwrap();
        assert_eq!(comparison.max_asymmetric_mcttr(), Some((n * n) as u64));
        assert!(comparison.asymmetric_mcttr_is_smaller(), "{comparison:?}");
        let ranges = comparison.schemes.iter().flat_map(|it| [it.mttr, it.mcttr]).flatten();
        assert!(ranges.into_iter().all(|range| range.reached <= range.bound), "{comparison:?}");

        // A tie would refute the statement.
        let farch_mcttr = comparison.schemes[0].mcttr;
        let symmetric = comparison.schemes.iter_mut().find(|it| it.scheme.is_symmetric());
        symmetric.unwrap().mcttr = farch_mcttr;
        assert!(!comparison.asymmetric_mcttr_is_smaller());
    }
}
