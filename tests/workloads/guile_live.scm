;; Control: a large live heap and ordinary garbage.
;; usage: guile_live.scm ENTRIES
(define entries (string->number (cadr (command-line))))
(define live (list->vector (map number->string (iota entries))))

(let loop ((i 0) (total 0))
  (if (= i (* 2 entries))
      (format #t "~a\n" total)
      (loop (+ i 1)
            (+ total (string-length (string-append (vector-ref live (modulo i entries)) "!"))))))
