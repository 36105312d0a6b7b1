package table

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"scpnode/services"
)

// maxEdits is how many single rows may differ from a version's base. One more edit writes a new base.
const maxEdits = 512

// Info describes a version of a table.
type Info struct {
	Version uint64    `json:"version"`
	Applied time.Time `json:"applied,omitzero"`
	// Change says what made the version, such as "import".
	Change string `json:"change"`
	Rows   int    `json:"rows"`
	// Columns has the key first.
	Columns []string `json:"columns"`
	// TextColumns are those whose cells are kept as they were written, however like numbers they look.
	TextColumns []string `json:"text_columns,omitempty"`
}

// Version is a table at one time. It never changes.
type Version struct {
	Info
	base  *base
	edits []edit // in order of key
}

// Empty returns version 0, which a table has before its first import.
func Empty() *Version { return &Version{base: &base{}} }

// edit hides the base's row with its key. Its row is empty if that was deleted.
type edit struct {
	key string
	row row
}

func (v *Version) searchEdits(key string) (at int, found bool) {
	return slices.BinarySearchFunc(v.edits, key, func(e edit, key string) int { return strings.Compare(e.key, key) })
}

func (v *Version) tableRow(r row) services.TableRow {
	return services.TableRow{Version: v.Version, Columns: v.Columns, Values: r.cells()}
}

// setRow makes an edit in a version that nobody else has yet.
func (v *Version) setRow(e edit) (err error) {
	v.edits = slices.Clone(v.edits)
	if at, found := v.searchEdits(e.key); found {
		v.edits[at] = e
	} else {
		v.edits = slices.Insert(v.edits, at, e)
	}
	if len(v.edits) <= maxEdits {
		return nil
	}
	var p packer
	for r := range v.all() {
		p.add(r)
	}
	v.edits = nil
	v.base, err = newBase(p.finish(), len(v.Columns))
	return err
}

// cursor goes through a version's rows in order of key.
type cursor struct {
	version             *Version
	chunk, offset, edit int
}

// peekBase returns the base's next row, or "" at its end.
func (c *cursor) peekBase() row {
	b := c.version.base
	for c.chunk < len(b.chunks) {
		if c.offset < len(b.chunks[c.chunk]) {
			return b.rowAt(c.chunk, c.offset)
		}
		c.chunk, c.offset = c.chunk+1, 0
	}
	return ""
}

// next returns "" at the end.
func (c *cursor) next() row {
	for edits := c.version.edits; ; {
		r := c.peekBase()
		edited := c.edit < len(edits) && (r == "" || edits[c.edit].key <= r.key())
		if r != "" && (!edited || edits[c.edit].key == r.key()) {
			c.offset += len(r) + len(rowEnd)
		}
		if !edited {
			return r
		}
		c.edit++
		if r = edits[c.edit-1].row; r != "" {
			return r
		}
	}
}

func (v *Version) all() iter.Seq[row] {
	return func(yield func(row) bool) {
		c := cursor{version: v}
		for r := c.next(); r != "" && yield(r); {
			r = c.next()
		}
	}
}

// ErrBadCursor means that a cursor did not come from a page of this version.
var ErrBadCursor = errors.New("the cursor is not from this version of the table; give the same version for every page")

const (
	cursorFormat = "%d-%d-%d-%d"
	maxPageBytes = 1 << 20
)

// Page returns the rows after a cursor, which is empty at first, in order of key. The next cursor is empty at the end.
// A cursor holds no key, so a masked token learns nothing from it.
func (v *Version) Page(after string, limit int) (rows [][]string, next string, err error) {
	c := cursor{version: v}
	if after != "" {
		var number uint64
		if _, err := fmt.Sscanf(after, cursorFormat, &number, &c.chunk, &c.offset, &c.edit); err != nil || number != v.Version || !c.valid() {
			return nil, "", ErrBadCursor
		}
	}
	rows = [][]string{}
	for size := 0; ; {
		before := c
		r := c.next()
		switch {
		case r == "":
			return rows, "", nil
		case len(rows) == limit || size > maxPageBytes:
			return rows, fmt.Sprintf(cursorFormat, v.Version, before.chunk, before.offset, before.edit), nil
		}
		rows = append(rows, r.cells())
		size += len(r)
	}
}

func (c *cursor) valid() bool {
	chunks := c.version.base.chunks
	if min(c.chunk, c.offset, c.edit) < 0 || c.chunk > len(chunks) || c.edit > len(c.version.edits) {
		return false
	}
	return c.offset == 0 || c.chunk < len(chunks) && c.offset <= len(chunks[c.chunk]) && strings.HasSuffix(chunks[c.chunk][:c.offset], rowEnd)
}

// Fit returns the first reason why the version does not fit some uses, if any. For a row it is an *Unfit.
func (v *Version) Fit(uses ...services.TableUse) error {
	if len(uses) == 0 {
		return nil
	}
	for _, use := range uses {
		if err := use.FitColumns(v.Columns); err != nil {
			return neededBy(use, err)
		}
	}
	for r := range v.all() {
		cells := v.tableRow(r)
		for _, use := range uses {
			if err := use.FitRow(cells); err != nil {
				return &Unfit{Key: r.key(), Cause: neededBy(use, err).Error()}
			}
		}
	}
	return nil
}

func neededBy(use services.TableUse, err error) error {
	if use.Setting == "" {
		return err
	}
	return fmt.Errorf("%w (the catalog uses the table at %s)", err, use.Setting)
}

// Unfit is a row that the catalog could not use.
type Unfit struct{ Key, Cause string }

const unfitStart = "the row with the key "

func (u *Unfit) Error() string { return fmt.Sprintf("%s%q: %s", unfitStart, u.Key, u.Cause) }

// ParseUnfit finds an Unfit in the text of an error that has come over the API, or returns nil.
func ParseUnfit(text string) *Unfit {
	_, rest, _ := strings.Cut(text, unfitStart)
	var u Unfit
	if _, err := fmt.Sscanf(rest, "%q", &u.Key); err != nil {
		return nil //nolint:nilerr // the text is of another error
	}
	u.Cause = strings.TrimPrefix(rest, fmt.Sprintf("%q: ", u.Key))
	return &u
}
