package portability

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/portability/internal/table"
	"scpnode/stack/number"
)

// Action is what a Change does.
type Action uint8

// The actions.
const (
	Port   Action = iota // give it a routing number
	Remove               // delete its entry, so that any wider range applies
	Home                 // mark it as not ported, whatever a wider range says
	Cancel               // forget the change that is due at that time
)

// Change is one row of an import.
type Change struct {
	Line      int
	Number    services.Number
	Last      services.Number // of a range, or empty
	Action    Action
	Routing   number.Digits // for Port only
	Effective time.Time     // zero for at once
}

var starAndHash = strings.NewReplacer("*", "B", "#", "C")

// ParseRouting reads a routing number. Zeros at its start count, and it may hold ISUP's codes A to F.
func ParseRouting(text string) (number.Digits, error) {
	digits := starAndHash.Replace(strings.ToUpper(text))
	if _, ok := table.RouteOf(digits); !ok {
		return "", fmt.Errorf("%.40q is not a routing number: write 1 to 15 of the digits 0 to 9 and A to F", text)
	}
	return number.Digits(digits), nil
}

// Batch gathers the changes of one import, in any order.
type Batch struct {
	numbers [][]single // in pieces, since one slice would be copied again and again as it grew
	count   int
	ranges  []row
}

const pieceRows = 4096

type row struct {
	table.Entry
	line uint32
}

// single is the row of a single number, which is smaller than that of a range.
type single struct {
	key        table.Key
	route      table.Route
	from, line uint32
}

// Add checks a change by itself. Chunks checks it against the others.
func (b *Batch) Add(c Change) error {
	span, err := c.span()
	if err != nil {
		return err
	}
	route, err := c.route()
	if err != nil {
		return err
	}
	from := seconds(c.Effective)
	if from > math.MaxUint32 || from == 0 && !c.Effective.IsZero() {
		return fmt.Errorf("the year %d is not from 1970 to 2105", c.Effective.Year())
	}
	if b.count == maxNumbers || len(b.ranges) == maxRanges {
		return fmt.Errorf("an import has at most %d numbers and %d ranges", maxNumbers, maxRanges)
	}
	if span.First != span.Last {
		b.ranges = append(b.ranges, row{table.Entry{Span: span, From: from, Route: route}, uint32(c.Line)})
		return nil
	}
	if b.count%pieceRows == 0 {
		b.numbers = append(b.numbers, make([]single, 0, pieceRows))
	}
	piece := &b.numbers[b.count/pieceRows]
	*piece = append(*piece, single{span.First, route, uint32(from), uint32(c.Line)})
	b.count++
	return nil
}

func (c Change) span() (table.Span, error) {
	end := cmp.Or(c.Last, c.Number)
	first, firstOK := table.KeyOf(string(c.Number))
	last, lastOK := table.KeyOf(string(end))
	switch {
	case !firstOK || !lastOK:
		return table.Span{}, errors.New("a number is not in international form")
	case len(end) != len(c.Number):
		return table.Span{}, fmt.Errorf("the ends of the range %s to %s differ in length", c.Number, end)
	case last < first:
		return table.Span{}, fmt.Errorf("the range %s to %s runs backwards", c.Number, end)
	}
	return table.Span{First: first, Last: last}, nil
}

func (c Change) route() (table.Route, error) {
	switch {
	case c.Action == Port:
		if route, ok := table.RouteOf(string(c.Routing)); ok {
			return route, nil
		}
		return 0, fmt.Errorf("%.40q is not a routing number", c.Routing)
	case c.Action == Remove:
		return table.Removed, nil
	case c.Action == Home:
		return table.Home, nil
	case c.Effective.IsZero():
		return 0, errors.New("to cancel a change, give the time at which it is due")
	}
	return table.Cancel, nil
}

// Conflict is two changes that cannot both stand.
type Conflict struct {
	Line  int // the later; Cause names the other
	Cause string
}

func (c *Conflict) Error() string { return fmt.Sprintf("line %d: %s", c.Line, c.Cause) }

// Chunks returns the batch as it is staged, or a *Conflict. A change that is given twice counts once.
func (b *Batch) Chunks() ([][]byte, error) {
	singles := slices.Concat(b.numbers...)
	sortSingles(singles)
	slices.SortFunc(b.ranges, func(a, b row) int { return cmp.Or(a.Compare(b.Entry), cmp.Compare(a.line, b.line)) })
	var numbers, ranges packer
	for _, n := range singles {
		e := table.Entry{Span: table.Span{First: n.key, Last: n.key}, From: table.Time(n.from), Route: n.route}
		if err := numbers.add(row{e, n.line}); err != nil {
			return nil, err
		}
	}
	for _, r := range b.ranges {
		if err := ranges.add(r); err != nil {
			return nil, err
		}
	}
	if err := checkDepth(b.ranges); err != nil {
		return nil, err
	}
	if err := checkOverlaps(b.ranges); err != nil {
		return nil, err
	}
	var encoded [][]byte
	for _, chunk := range chunks(table.Lists{Numbers: numbers.List(), Ranges: ranges.List()}) {
		data, err := proto.Marshal(chunk)
		if err != nil {
			return nil, err
		}
		encoded = append(encoded, data)
	}
	return encoded, nil
}
