;; A finalizer runs on Guile's finalizer thread, and after-gc-hook on the thread that collected.
(use-modules (cairo) (ice-9 rdelim) (ice-9 threads) (system foreign))

(define mode (string->symbol (cadr (command-line))))
(define (repeat count action) (unless (zero? count) (action) (repeat (- count 1) action)))
;; Untouched surfaces take no time, and hundreds could pass while the finalizer thread is off its core.
(define (garbage mib)
  (repeat mib (lambda () (cairo-image-surface-create 'argb32 512 512) (usleep 500))))

(include "../finalizer_thread.scm")
(define happened #f)
(define (until-collected action)
  (add-hook! after-gc-hook (lambda () (unless happened (set! happened #t) (action))))
  (repeat 200 (lambda () (unless happened (garbage 1) (usleep 2000)))))

(define finalized-on '())
(define hooked-on '())
(define finalizer
  (procedure->pointer
   void
   (lambda (pointer)
     (let ((name (call-with-input-file "/proc/thread-self/comm" read-line)))
       (set! finalized-on (acons (current-thread) name finalized-on))))
   '(*)))
(define waiter (and (eq? mode 'thread) (call-with-new-thread (lambda () (while #t (sleep 100))))))
(define child #f)

(case mode
  ((thread)
   (add-hook! after-gc-hook (lambda () (set! hooked-on (cons (current-thread) hooked-on))))
   (repeat 50 (lambda () (make-pointer 1 finalizer))))
  ((raise) (catch 'raised (lambda () (until-collected (lambda () (throw 'raised)))) list))
  ((exit)
   (join-thread
    (call-with-new-thread
     (lambda () (until-collected (lambda () (cancel-thread (current-thread))))))))
  ((fork) (until-collected (lambda () (set! child (primitive-fork))))))
(garbage (string->number (caddr (command-line))))

(define (is-guiles? entry) (not (or (eq? (car entry) waiter) (equal? (cdr entry) "gcpace"))))
(when (eqv? child 0) (primitive-exit 0))
(when (case mode
        ((thread) (and (pair? finalized-on) (and-map is-guiles? finalized-on)
                       (memq (current-thread) hooked-on) (not (memq waiter hooked-on))))
        ((fork) (zero? (cdr (waitpid child))))
        (else happened))
  (display "ok\n"))
