//! The worker pool.

use std::panic::catch_unwind;
use std::sync::{RwLock, mpsc};
use std::time::Duration;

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
    assert_eq!(
        run(3, |thread| if thread == 2 { Err(7) } else { Ok(()) }),
        Err(7)
    );
}

#[test]
fn a_caller_does_not_wait_for_workers_that_another_keeps_busy() {
    let (gate, (sender, finished)) = (RwLock::new(()), mpsc::channel());
    std::thread::scope(|scope| {
        let closed = gate.write().unwrap();
        scope.spawn(|| for_each(2 * thread_count(0), 0..1000, |_| drop(gate.read())));
        std::thread::sleep(Duration::from_millis(100));
        scope.spawn(|| sender.send(run(2, |_| Ok::<_, ()>(()))));
        let outcome = finished.recv_timeout(Duration::from_secs(30));
        drop(closed);
        assert_eq!(outcome, Ok(Ok(())));
    });
}
