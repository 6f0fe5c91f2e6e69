<?php

// A queue worker notes every message in a list that it never empties.

$xml = '<order>' . str_repeat('<line sku="A-1"><count>2</count></line>', 300) . '</order>';
$handled = [];
for ($number = 0; $number < 1000; $number++) {
    $handled[] = simplexml_load_string($xml);
    usleep(4000);
}
