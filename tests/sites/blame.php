<?php

// One line is at fault, beside one that allocates more and frees it at once.
// usage: blame.php leak|garbage ROUNDS
$xml = "<r>" . str_repeat("<item id='1'><name>n</name></item>", 500) . "</r>";
$kept = [];
for ($round = (int) $argv[2]; $round > 0; $round--) {
    simplexml_load_string("<all>$xml$xml</all>");
    if ($argv[1] === "leak") {
        $kept[] = simplexml_load_string($xml); // At fault: leak.
    } else {
        $page = new stdClass();
        $page->self = $page;
        $page->document = simplexml_load_string($xml); // At fault: garbage.
    }
}
echo count($kept), "\n";
