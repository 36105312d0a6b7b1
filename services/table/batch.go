package table

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// Batch gathers the rows of one import, in any order.
type Batch struct {
	columns []string
	rows    []numbered
	bytes   int
}

type numbered struct {
	// start is the key's first bytes, which settle most comparisons without a visit to the row.
	start uint64
	row   row
	line  int
}

// NewBatch starts a table with these columns, of which the first is the key.
func NewBatch(columns []string) (*Batch, error) {
	return &Batch{columns: columns}, CheckColumns(columns)
}

// Add checks a row by itself. Sort checks it against the others.
func (b *Batch) Add(line int, cells []string) error {
	r, err := newRow(b.columns, cells)
	if err != nil {
		return err
	}
	b.bytes += len(r) + len(rowEnd)
	if len(b.rows) == MaxRows || b.bytes > MaxBytes {
		return errTooLarge
	}
	var start [8]byte
	copy(start[:], cells[0])
	b.rows = append(b.rows, numbered{binary.BigEndian.Uint64(start[:]), r, line})
	return nil
}

// Rewrite changes one cell of every row, other than the key. The new cell must be no longer than the old.
func (b *Batch) Rewrite(column int, change func(string) string) {
	for i, r := range b.rows {
		cells := r.row.cells()
		cells[column] = change(cells[column])
		b.rows[i].row = row(strings.Join(cells, cellEnd))
	}
}

// Conflict is two rows with one key and different cells.
type Conflict struct {
	Line  int // the later; Cause names the other
	Cause string
}

func (c *Conflict) Error() string { return fmt.Sprintf("line %d: %s", c.Line, c.Cause) }

// Sort returns the batch as a version with no number, or a *Conflict. A row that is given twice counts once.
func (b *Batch) Sort() (*Version, error) {
	slices.SortFunc(b.rows, func(x, y numbered) int {
		if x.start != y.start {
			return cmp.Compare(x.start, y.start)
		}
		return cmp.Or(strings.Compare(x.row.key(), y.row.key()), cmp.Compare(x.line, y.line))
	})
	var p packer
	var last numbered
	for _, r := range b.rows {
		switch {
		case r.row == last.row:
			continue
		case r.row.key() == last.row.key():
			return nil, b.conflict(last, r)
		}
		p.add(r.row)
		last = r
	}
	sorted, err := newBase(p.finish(), len(b.columns))
	if err != nil {
		return nil, err
	}
	return &Version{Info: Info{Rows: sorted.rows, Columns: b.columns}, base: sorted}, nil
}

func (b *Batch) conflict(first, second numbered) *Conflict {
	there, here := first.row.cells(), second.row.cells()
	i := 0
	for there[i] == here[i] {
		i++
	}
	cause := fmt.Sprintf("%s %.40q is also on line %d, where %s is %.40q and not %.40q", b.columns[0], here[0], first.line, b.columns[i], there[i], here[i])
	return &Conflict{second.line, cause}
}

// Line returns the line of the first row with a key, or zero.
func (b *Batch) Line(key string) int {
	for _, r := range b.rows {
		if r.row.key() == key {
			return r.line
		}
	}
	return 0
}

// Chunks returns a version from Batch.Sort as it is staged. Each chunk starts with the columns' names, so that any node
// can check it by itself.
func (v *Version) Chunks() (chunks [][]byte) {
	header := strings.Join(v.Columns, cellEnd) + rowEnd
	for _, chunk := range v.base.chunks {
		chunks = append(chunks, []byte(header+chunk))
	}
	return chunks
}
