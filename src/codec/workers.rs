//! The one pool of worker threads that every element in the process shares.

use std::num::NonZeroUsize;
use std::sync::{LazyLock, Mutex, PoisonError, mpsc};

static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZeroUsize::get));

/// `None` where the system refuses threads; work then stays on the calling thread.
static POOL: LazyLock<Option<rayon::ThreadPool>> = LazyLock::new(|| {
    rayon::ThreadPoolBuilder::new()
        .num_threads(*CORES)
        .thread_name(|index| format!("gpucodecs-{index}"))
        // The default aborts. A `Job` reports the panic through its closed channel instead.
        .panic_handler(drop)
        .build()
        .ok()
});

/// The number of threads for a request, where 0 asks for one per core.
pub fn thread_count(requested: usize) -> usize {
    match requested {
        0 => *CORES,
        count => count.min(*CORES),
    }
}

/// Calls `work` with each number below `threads`, at the same time, and returns the first error.
pub fn run<E: Send>(threads: usize, work: impl Fn(usize) -> Result<(), E> + Sync) -> Result<(), E> {
    let Some(pool) = (threads > 1).then(|| POOL.as_ref()).flatten() else {
        return (0..threads).try_for_each(work);
    };
    let outcome = Mutex::new(Ok(()));
    let work_and_record = |thread| {
        if let Err(error) = work(thread) {
            let mut outcome = outcome.lock().unwrap();
            if outcome.is_ok() {
                *outcome = Err(error);
            }
        }
    };
    pool.in_place_scope(|scope| {
        for thread in 1..threads {
            scope.spawn(move |_| work_and_record(thread));
        }
        work_and_record(0);
    });
    outcome.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Shares `items` out among `threads` threads, each taking the next as it comes free.
pub fn try_for_each<T, E: Send>(
    threads: usize,
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let threads = threads.min(items.size_hint().1.unwrap_or(threads));
    let items = Mutex::new(items);
    run(threads, |_| {
        std::iter::from_fn(|| items.lock().unwrap().next()).try_for_each(&work)
    })
}

/// [`try_for_each`] for work that cannot fail.
pub fn for_each<T>(threads: usize, items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let Ok(()) = try_for_each::<T, std::convert::Infallible>(threads, items, |item| {
        work(item);
        Ok(())
    });
}

/// Work that goes on in the pool while the caller does something else.
pub struct Job<T>(mpsc::Receiver<T>);

impl<T: Send + 'static> Job<T> {
    pub fn start(work: impl FnOnce() -> T + Send + 'static) -> Self {
        let (sender, receiver) = mpsc::sync_channel(1);
        let work_and_send = move || drop(sender.send(work()));
        match POOL.as_ref() {
            Some(pool) => pool.spawn(work_and_send),
            None => work_and_send(),
        }
        Self(receiver)
    }

    /// Waits for the result. A panic in the work is raised here.
    pub fn wait(self) -> T {
        self.0.recv().expect("a worker thread panicked")
    }
}
