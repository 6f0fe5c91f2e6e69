<?php

function garbage(int $mib): void
{
    $xml = "<r>" . str_repeat("x", 1 << 20) . "</r>";
    for ($i = 0; $i < $mib; $i++) {
        $page = new stdClass();
        $page->self = $page;
        $page->document = new DOMDocument();
        $page->document->loadXML($xml);
    }
}

[, $mode, $mib] = $argv;
$signals = 0;
pcntl_async_signals(true); // Uses the same interrupt as gcpace.
pcntl_signal(SIGUSR1, function () use (&$signals) {
    $signals++;
});
if ($mode === "disabled") {
    gc_disable();
}
for ($live = []; $mode === "large" && count($live) < 100_000;) {
    $live[] = (object) ["index" => count($live)];
}
garbage($mib);
function_exists("posix_kill") ? posix_kill(getmypid(), SIGUSR1) : exec("kill -USR1 " . getmypid());
for ($i = 0; $mode === "own" && $i < 10; $i++) {
    gc_collect_cycles();
}
$status = 0;
if ($mode === "fork") {
    if (pcntl_fork() === 0) {
        garbage($mib);
        exit;
    }
    pcntl_wait($status);
}
echo $status === 0 && $signals === 1 && ($mode !== "disabled" || gc_status()["runs"] === 0) ? "ok\n" : "";
