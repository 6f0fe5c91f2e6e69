<?php

// Does each named thing so many times, all in turns. usage: causes.php NAME=COUNT...
function picture()
{
    $image = imagecreatetruecolor(512, 512);
    imagefilledrectangle($image, 0, 0, 511, 511, 1);
    return $image;
}

function cycle($data)
{
    $holder = (object) ['data' => $data];
    $holder->me = $holder;
}

ini_set('memory_limit', '-1');
$kept = [];
$actions = [
    'leak' => fn() => $GLOBALS['kept'][] = picture(),
    'garbage' => fn() => cycle(picture()),
    'freed' => fn() => picture(),
    'objects' => fn() => $GLOBALS['kept'][] = array_map(fn($i) => str_repeat('x', 1000) . $i, range(1, 1000)),
];
parse_str(implode('&', array_slice($argv, 1)), $counts);
$steps = max([0, ...array_values($counts)]);
for ($step = 0; $step < $steps; $step++) {
    foreach ($counts as $name => $count) {
        if ($step * $count % $steps < $count) {
            $actions[$name]();
        }
    }
}
