package portability

import (
	"errors"
	"fmt"
	"time"

	"scpnode/services/portability/internal/table"
	"scpnode/stack/number"
)

// ErrChanged means that a cursor is not from the table as it is now.
var ErrChanged = errors.New("the ported numbers have changed since the first page; start again")

const cursorFormat = "%x-%d"

// Page returns the table as the changes that would make it, single numbers first. It returns whole blocks, until it has
// about as many changes as are wanted. The cursor is empty for the first page, and after the last.
func (s *Store) Page(cursor string, wanted int, now time.Time) (changes []Change, next string, err error) {
	t, block := s.table.Load(), 0
	if cursor != "" {
		var sum uint64
		if _, err := fmt.Sscanf(cursor, cursorFormat, &sum, &block); err != nil || sum != t.Sum() || block < 0 {
			return nil, "", ErrChanged
		}
	}
	for ; block < t.Blocks(); block++ {
		if len(changes) >= wanted {
			return changes, fmt.Sprintf(cursorFormat, t.Sum(), block), nil
		}
		for _, e := range t.Entries(block, seconds(now)) {
			changes = append(changes, changeOf(e))
		}
	}
	return changes, "", nil
}

func changeOf(e table.Entry) Change {
	c := Change{Number: numberOf(e.First), Routing: number.Digits(e.Route.Digits())}
	if e.Last != e.First {
		c.Last = numberOf(e.Last)
	}
	if e.From != 0 {
		c.Effective = time.Unix(int64(e.From), 0).UTC()
	}
	switch e.Route {
	case table.Removed, table.Cancel:
		c.Action = Remove
	case table.Home:
		c.Action = Home
	}
	return c
}
