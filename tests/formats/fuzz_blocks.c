/* libFuzzer's target for blocks.c: `make fuzz`.
 *
 * An input is the units in a row, the restart interval, two codings, and a scan. Every buffer has
 * just the size that blocks.h asks for, so that the sanitizers see any step outside. */
#include <stdlib.h>
#include <string.h>

#include "blocks.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct coding from, to;
    const size_t head = 2 + sizeof from + sizeof to;
    if (size < head)
        return 0;
    const size_t units = data[0] % 16, room = units * MOST_UNIT_BYTES + SPARE_BYTES;
    memcpy(&from, data + 2, sizeof from);
    memcpy(&to, data + 2 + sizeof from, sizeof to);
    struct recoder *recoder = new_recoder(&from, &to);
    if (!recoder)
        return 0;
    uint8_t *row = malloc(room), *again = malloc(room);
    struct mark *marks = malloc((units + 1) * sizeof *marks);
    uint8_t choices[16];
    for (size_t i = 0; i < units; i++)
        choices[i] = data[size - 1 - i] % 3;

    struct bytes scan = {data + head, data + size};
    const struct bytes chosen = {choices, choices + units};
    memcpy(marks, data + size - (units + 1) * sizeof *marks, (units + 1) * sizeof *marks);
    splice_row(row, scan, marks, scan, chosen, recoder);
    struct cursor cursor = {0};
    symbol_counts counts = {0};
    for (int rows = 0; rows < 8; rows++) {
        const ptrdiff_t length =
            recode_row(row, marks, rows % 2 ? counts : NULL, &scan, &cursor, units, data[1], recoder);
        if (length < 0)
            break;
        splice_row(again, (struct bytes){row, row + length}, marks, scan, chosen, recoder);
    }
    free(row), free(again), free(marks), free(recoder);
    return 0;
}
