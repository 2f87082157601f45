//! SIGTERM and SIGUSR1, by which a scheduler asks a run to write a checkpoint and stop.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

const SIGNALS: [c_int; 2] = [libc::SIGTERM, libc::SIGUSR1];

static HAS_COME: AtomicBool = AtomicBool::new(false);
/// For each of the `SIGNALS`, the address of the handler that the calling program had, or `SIG_DFL` or `SIG_IGN`.
static EARLIER_HANDLERS: [AtomicUsize; 2] = [const { AtomicUsize::new(libc::SIG_DFL) }; 2];
/// For each of the `EARLIER_HANDLERS`, whether it has three arguments and not one.
static TAKES_DETAILS: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];

type Handler = extern "C" fn(c_int);
type HandlerWithDetails = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

/// Catches the two signals while it lives, and then gives them back the effect that they had before. A handler of the
/// calling program is still called meanwhile. A process has at most one listener at a time.
pub(super) struct SignalListener {
    earlier_actions: [libc::sigaction; 2],
}

impl SignalListener {
    /// Starts to catch the signals.
    pub fn start() -> Self {
        HAS_COME.store(false, Ordering::SeqCst);
        // SAFETY: all zeros are a valid action, both signals may be caught, and `note_signal` only uses atomics
        // before it calls a function that was a handler already.
        let earlier_actions = std::array::from_fn(|index| unsafe {
            let mut earlier: libc::sigaction = std::mem::zeroed();
            libc::sigaction(SIGNALS[index], std::ptr::null(), &mut earlier);
            EARLIER_HANDLERS[index].store(earlier.sa_sigaction, Ordering::SeqCst);
            TAKES_DETAILS[index].store(earlier.sa_flags & libc::SA_SIGINFO != 0, Ordering::SeqCst);
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = note_signal as HandlerWithDetails as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
            libc::sigaction(SIGNALS[index], &action, std::ptr::null_mut());
            earlier
        });
        Self { earlier_actions }
    }

    /// Whether this process has received one of the signals since the start.
    pub fn is_signalled(&self) -> bool {
        HAS_COME.load(Ordering::SeqCst)
    }
}

impl Drop for SignalListener {
    fn drop(&mut self) {
        for (signal, earlier) in SIGNALS.into_iter().zip(&self.earlier_actions) {
            // SAFETY: the system itself reported this action for this signal.
            unsafe { libc::sigaction(signal, earlier, std::ptr::null_mut()) };
        }
    }
}

extern "C" fn note_signal(signal: c_int, details: *mut libc::siginfo_t, context: *mut c_void) {
    HAS_COME.store(true, Ordering::SeqCst);
    let index = usize::from(signal == SIGNALS[1]);
    let earlier = EARLIER_HANDLERS[index].load(Ordering::SeqCst);
    if earlier == libc::SIG_DFL || earlier == libc::SIG_IGN {
        return;
    }
    // SAFETY: any other value is the address of a handler, whose arguments `SA_SIGINFO` has told.
    unsafe {
        if TAKES_DETAILS[index].load(Ordering::SeqCst) {
            std::mem::transmute::<usize, HandlerWithDetails>(earlier)(signal, details, context);
        } else {
            std::mem::transmute::<usize, Handler>(earlier)(signal);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    static OWN_CALLS: AtomicUsize = AtomicUsize::new(0);

    extern "C" fn own_handler(_: c_int) {
        OWN_CALLS.fetch_add(1, Ordering::SeqCst);
    }

    #[test]
    fn the_signals_get_their_earlier_effect_back() {
        let own = own_handler as Handler as usize;
        // SAFETY: the handler only uses an atomic, and each signal is raised while it is caught.
        unsafe {
            libc::signal(libc::SIGTERM, libc::SIG_DFL);
            libc::signal(libc::SIGUSR1, own);
            for signal in SIGNALS {
                let listener = SignalListener::start();
                assert!(!listener.is_signalled());
                libc::raise(signal);
                assert!(listener.is_signalled());
            }
            assert_eq!(OWN_CALLS.load(Ordering::SeqCst), 1);
            assert_eq!(SIGNALS.map(|signal| libc::signal(signal, libc::SIG_DFL)), [libc::SIG_DFL, own]);
        }
    }
}
