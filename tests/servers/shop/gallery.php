<?php

// A gallery's ordinary work under php-fpm. The path is /KIND/SEED/SIZE, as in the Ruby shop.

function picture(int $seed, int $width): GdImage
{
    $image = imagecreatetruecolor($width, intdiv($width * 3, 4));
    imagefilledellipse($image, $seed % $width, intdiv($width, 3), $width, intdiv($width, 2), $seed % 0xffffff);
    return $image;
}

function rows(int $seed, int $count): array
{
    $row = fn(int $id) => ['id' => $id, 'name' => "picture $id", 'text' => str_repeat('sky ', $id % 500)];
    return array_map($row, range($seed, $seed + $count));
}

function quote(int $bytes): int
{
    $context = stream_context_create(['ssl' => ['cafile' => getenv('SHOP_FOLDER') . '/certificate.pem']]);
    $url = 'https://127.0.0.1:' . getenv('SHOP_SUPPLIER') . "/$bytes";
    return count(json_decode(file_get_contents($url, false, $context), flags: JSON_THROW_ON_ERROR));
}

[, $kind, $seed, $size] = explode('/', $_SERVER['REQUEST_URI']);
[$seed, $size] = [(int) $seed, (int) $size];
match ($kind) {
    'list' => print(json_encode(rows($seed, $size))),
    'export' => imagejpeg(imagescale(picture($seed, 400 + $size), 320)),
    'upload' => print(hash('sha256', base64_encode(file_get_contents('php://input')))),
    'quote' => print(quote($size)),
};

// The two remedies that people write by hand.
if (getenv('COLLECT_EVERY') && $seed % (int) getenv('COLLECT_EVERY') === 0) {
    gc_collect_cycles();
    gc_mem_caches();
}
if (getenv('TRIM')) {
    FFI::cdef('int malloc_trim(size_t pad);')->malloc_trim(0);
}
