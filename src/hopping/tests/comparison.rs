//! The comparison of all the schemes.

use crate::hopping::Comparison;

#[test]
fn every_asymmetric_scheme_has_a_smaller_mcttr_than_every_symmetric_one() {
    for n in 2..=7 {
        let mut comparison = Comparison::measure(n, 1, 1).unwrap();
        assert_eq!(comparison.max_asymmetric_mcttr(), Some((n * n) as u64));
        assert!(comparison.asymmetric_mcttr_is_smaller(), "{comparison:?}");
        let ranges =
            comparison.schemes.iter().flat_map(|it| [it.mttr, it.mttr_1, it.mcttr]).flatten();
        assert!(ranges.into_iter().all(|range| range.reached <= range.bound), "{comparison:?}");

        // A tie would refute the statement.
        let farch_mcttr = comparison.schemes[0].mcttr;
        let symmetric = comparison.schemes.iter_mut().find(|it| it.scheme.is_symmetric());
        symmetric.unwrap().mcttr = farch_mcttr;
        assert!(!comparison.asymmetric_mcttr_is_smaller());
    }
}

#[test]
fn the_statement_holds_with_more_runs() {
    assert!(Comparison::measure(4, 100, 1).unwrap().asymmetric_mcttr_is_smaller());
}
