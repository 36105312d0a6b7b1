package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
)

// Limits affect the results of records, so they are part of the format.
const (
	MaxTables   = 200
	MaxColumns  = 64
	MaxRows     = 5_000_000
	MaxKeyBytes = 255
	MaxRowBytes = 4096
	MaxBytes    = 128 << 20 // of one version
	// MaxChunkBytes bounds what Batch.Chunks returns, with the columns' names.
	MaxChunkBytes = 2 * chunkBytes

	maxNameBytes = 100 // of a column
	// chunkBytes is small because calls share the Raft log's connections. An offset in a chunk fits 16 bits.
	chunkBytes = 1 << 16
	maxChunks  = 2 * MaxBytes / chunkBytes
)

// Neither of these can be in a cell.
const (
	cellEnd = "\x00"
	rowEnd  = "\x01"
)

// row is a row's cells, with cellEnd between them.
type row string

func (r row) key() string {
	key, _, _ := strings.Cut(string(r), cellEnd)
	return key
}

func (r row) cells() []string { return strings.Split(string(r), cellEnd) }

// CheckColumns returns an error if a table cannot have these columns.
func CheckColumns(columns []string) error {
	if len(columns) == 0 || len(columns) > MaxColumns {
		return fmt.Errorf("a table has 1 to %d columns, and not %d", MaxColumns, len(columns))
	}
	for i, name := range columns {
		switch {
		case name == "" || len(name) > maxNameBytes || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
			return fmt.Errorf("the name of column %d must be 1 to %d bytes of text", i+1, maxNameBytes)
		case slices.Index(columns, name) != i:
			return fmt.Errorf("two columns are named %s", name)
		}
	}
	return nil
}

// newRow checks a row's cells, and joins them.
func newRow(columns, cells []string) (row, error) {
	switch {
	case len(cells) != len(columns):
		return "", fmt.Errorf("the row has %d cells, and the table %d columns", len(cells), len(columns))
	case cells[0] == "":
		return "", fmt.Errorf("%s is empty, and it is the key", columns[0])
	case len(cells[0]) > MaxKeyBytes:
		return "", fmt.Errorf("%s is over the limit of %d bytes for a key", columns[0], MaxKeyBytes)
	}
	for i, cell := range cells {
		if !utf8.ValidString(cell) || strings.ContainsFunc(cell, isForbidden) {
			return "", fmt.Errorf("%s: %.40q has a control character, or is not text", columns[i], cell)
		}
	}
	joined := row(strings.Join(cells, cellEnd))
	if len(joined) > MaxRowBytes {
		return "", fmt.Errorf("the row is over the limit of %d bytes", MaxRowBytes)
	}
	return joined, nil
}

func isForbidden(r rune) bool { return r < ' ' && r != '\t' && r != '\n' }

// base is rows in order of key. It holds a pointer for each chunk, and none for a row. It never changes once a
// version has it.
type base struct {
	version     uint64 // that first had it
	chunks      []string
	rows, bytes int
	sum         uint64
	lastKey     string
}

var errDamaged = errors.New("a chunk is damaged")

// load checks a chunk, and adds it at the end.
func (b *base) load(chunk string, columns int) error {
	if len(chunk) > chunkBytes || chunk != "" && !strings.HasSuffix(chunk, rowEnd) {
		return errDamaged
	}
	for rest := chunk; rest != ""; {
		var text string
		text, rest, _ = strings.Cut(rest, rowEnd)
		key := row(text).key()
		if key <= b.lastKey || len(key) > MaxKeyBytes || len(text) > MaxRowBytes || strings.Count(text, cellEnd) != columns-1 {
			return errDamaged
		}
		b.lastKey = key
		b.rows++
	}
	b.chunks = append(b.chunks, chunk)
	b.bytes += len(chunk)
	b.sum = b.sum*31 + xxhash.Sum64String(chunk)
	if b.rows > MaxRows || b.bytes > MaxBytes || len(b.chunks) > maxChunks {
		return errTooLarge
	}
	return nil
}

var errTooLarge = fmt.Errorf("a table has at most %d rows and %d MiB", MaxRows, MaxBytes>>20)

// rowAt returns the row that starts at an offset of a chunk.
func (b *base) rowAt(chunk, offset int) row {
	text, _, _ := strings.Cut(b.chunks[chunk][offset:], rowEnd)
	return row(text)
}

// packer cuts rows, given in order, into chunks.
type packer struct {
	chunks []string
	open   []byte
}

func (p *packer) add(r row) {
	if len(p.open)+len(r)+len(rowEnd) > chunkBytes {
		p.chunks = append(p.chunks, string(p.open))
		p.open = p.open[:0]
	}
	p.open = append(p.open, r...)
	p.open = append(p.open, rowEnd...)
}

// finish returns at least one chunk.
func (p *packer) finish() []string { return append(p.chunks, string(p.open)) }

func newBase(chunks []string, columns int) (*base, error) {
	b := &base{}
	for _, chunk := range chunks {
		if err := b.load(chunk, columns); err != nil {
			return nil, err
		}
	}
	return b, nil
}
