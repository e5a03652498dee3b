//! The worker pool.

use std::panic::catch_unwind;

use gpucodecs_codec::util::workers::*;

#[test]
fn a_panic_reaches_the_caller_and_the_pool_goes_on() {
    let fail_last = |thread| {
        if thread == 1 {
            panic!("on purpose")
        } else {
            Ok::<_, ()>(())
        }
    };
    assert!(catch_unwind(|| run(2, fail_last)).is_err());
    assert!(catch_unwind(|| Job::start(move || fail_last(1)).wait()).is_err());
    assert_eq!(Job::start(|| 7).wait(), 7);
}
