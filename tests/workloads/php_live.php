<?php

// Control: a large live heap and ordinary garbage.
// usage: php_live.php ENTRIES
ini_set("memory_limit", "-1");
$entries = (int) $argv[1];
$live = [];
for ($i = 0; $i < $entries; $i++) {
    $live[] = (object) ["name" => "row $i"];
}
$total = 0;
for ($i = 0; $i < $entries * 10; $i++) {
    $total += strlen(implode(",", [$live[$i % $entries]->name, $i]));
}
echo $total, "\n";
