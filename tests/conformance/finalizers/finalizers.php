<?php

// Also the router of a server, where the query gives the mode.

class Cycle
{
    public static int $alive = 0;
    public static int $mostAlive = 0;
    public $document;
    private $itself;

    public function __construct(private ?Closure $action = null)
    {
        $this->itself = $this;
        self::$mostAlive = max(self::$mostAlive, ++self::$alive);
    }

    public function __destruct()
    {
        self::$alive--;
        $this->action?->__invoke();
    }
}

function garbage(int $mib): void
{
    $xml = "<r>" . str_repeat("x", 1 << 20) . "</r>";
    for ($i = 0; $i < $mib; $i++) {
        $page = new Cycle();
        $page->document = new DOMDocument();
        $page->document->loadXML($xml);
    }
}

function onFinalizing(Closure $action): void
{
    $cycle = new Cycle($action);
}

// Drops no reference to an array or an object, so PHP itself could not collect here.
function grow(DOMDocument $document, string $xml): bool
{
    $before = Cycle::$alive;
    $document->loadXML($xml);
    for ($i = 0; $i < 1000; $i++) {
        $after = Cycle::$alive;
    }
    return $before === 1 && $after === 1;
}

function canSwitchFibers(): bool
{
    try {
        (new Fiber("time"))->start();
        return true;
    } catch (FiberError) {
        return false;
    }
}

[, $mode, $mib] = PHP_SAPI === "cli" ? $argv : [null, $_GET["mode"], $_GET["mib"]];
$ok = true;
$child = null;
if ($mode === "points") {
    onFinalizing(fn() => null);
    $ok = grow($kept = new DOMDocument(), "<r>" . str_repeat("x", 8 << 20) . "</r>");
} elseif ($mode === "raise") {
    try {
        onFinalizing(fn() => throw new LogicException());
        garbage(200);
        $ok = false;
    } catch (LogicException) {
    }
} elseif ($mode === "exit") {
    onFinalizing(fn() => exit("exited\n"));
} elseif ($mode === "fatal") {
    onFinalizing(fn() => trigger_error("in a destructor", E_USER_ERROR));
} elseif ($mode === "fork") {
    onFinalizing(function () use (&$child) {
        $child = pcntl_fork();
    });
} elseif ($mode === "fiber") {
    // Without gcpace this runs at the end of the script.
    onFinalizing(fn() => print(canSwitchFibers() ? "switched\n" : "refused\n"));
    (new Fiber("garbage"))->start((int) $mib);
    exit;
}
garbage($mib);

if ($child === 0) {
    exit;
}
if ($mode === "fork") {
    $ok = $child !== null && pcntl_wait($status) === $child && $status === 0;
}
echo $ok && Cycle::$mostAlive < 250 ? "ok\n" : "failed\n";
