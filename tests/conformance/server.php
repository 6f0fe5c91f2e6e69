<?php

// A page for a server that runs PHP. It makes garbage, and says in JSON how much lay at once.
// With `beside`, it does something else on its thread until the file `until` appears.

class Page
{
    public static int $alive = 0;
    public static int $mostAlive = 0;
    public $document;
    private $itself;

    public function __construct(private ?Closure $last = null)
    {
        $this->itself = $this;
        self::$mostAlive = max(self::$mostAlive, ++self::$alive);
    }

    public function __destruct()
    {
        self::$alive--;
        $this->last?->__invoke();
    }
}

function repeatUntilTold(Closure $work): void
{
    touch("$_GET[until].begun");
    while (!file_exists($_GET["until"])) {
        $work();
        usleep(200);
    }
}

$beside = $_GET["beside"] ?? "";
if ($beside === "collects") {
    repeatUntilTold(fn() => gc_collect_cycles());
} elseif ($beside === "disabled") {
    gc_disable();
    repeatUntilTold(fn() => new Page());
} elseif ($beside === "waits") {
    repeatUntilTold(fn() => usleep(50_000));
}

if (isset($_GET["fatal"])) {
    new Page(fn() => trigger_error("in a destructor", E_USER_ERROR));
}
$xml = "<r>" . str_repeat("x", 1 << 20) . "</r>";
for ($i = 0; $i < (int) ($_GET["mib"] ?? 0); $i++) {
    $page = new Page();
    $page->document = new DOMDocument();
    $page->document->loadXML($xml); // At fault: garbage.
}
echo json_encode(
    ["most_alive" => Page::$mostAlive, "runs" => gc_status()["runs"], "pid" => getmypid(), "uid" => posix_getuid()]
);
