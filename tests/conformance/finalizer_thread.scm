;; Guile disables its collector while a thread starts, which takes long on a busy machine. So this has
;; the finalizer thread start, and waits until a collection runs again.
(let ((guardian (make-guardian))
      (collections (lambda () (assq-ref (gc-stats) 'gc-times))))
  (do () ((> (length ((@ (ice-9 threads) all-threads))) 1))
    (guardian (list 1))
    (gc)
    (usleep 1000))
  (do ((before (collections))) ((> (collections) before))
    (gc)))
