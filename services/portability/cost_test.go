package portability

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/internal/lab/testkit"
	"scpnode/services"
	"scpnode/services/portability/internal/pb"
)

func TestANumberIsInAtMostAHundredRangesOfAnImport(t *testing.T) {
	const base = 447700500000
	between := func(first, last int) Change {
		return Change{Number: services.Number(fmt.Sprint(base + first)), Last: services.Number(fmt.Sprint(base + last)), Routing: "D1"}
	}
	for name, c := range map[string]struct {
		rows    int
		row     func(i int) Change
		refusal string
	}{
		"100 staggered": {100, func(i int) Change { return between(i, 5000+i) }, ""},
		"101 staggered": {101, func(i int) Change { return between(i, 5000+i) }, "line 101: 447700500100 is in more than 100 ranges"},
		"101 nested":    {101, func(i int) Change { return between(i, 5000-i) }, "line 101: 447700500100 is in more than 100 ranges"},
		"101 at other times": {101, func(i int) Change {
			c := between(i, 5000)
			c.Effective = epoch.Add(time.Duration(i) * time.Hour)
			return c
		}, "more than 100 ranges"},
		"each on the 99 before": {2000, func(i int) Change { return between(i, i+99) }, ""},
		"one range repeated":    {2000, func(int) Change { return between(0, 99) }, ""},
		"removals": {2000, func(i int) Change {
			c := between(i, 5000+i)
			c.Action = Remove
			return c
		}, ""},
	} {
		changes := make([]Change, c.rows)
		for i := range changes {
			changes[i] = c.row(i)
		}
		if _, err := chunksOf(changes); (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%s: got %v, want %q", name, err, c.refusal)
		}
	}
}

func TestAnOversizedBlockIsRefusedUnread(t *testing.T) {
	chunk, err := proto.Marshal(&pb.Chunk{Numbers: [][]byte{bytes.Repeat([]byte{1, 0}, MaxChunkBytes/2-8)}})
	if err != nil {
		t.Fatal(err)
	}
	allocated := testkit.AllocatedMiB(func() { err = Imports{Log: newNode()}.Stage(t.Context(), "id", 0, chunk) })
	if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), "a block is damaged") || allocated > 8*MaxChunkBytes>>20 {
		t.Errorf("got %v, after allocating %d MiB", err, allocated)
	}
}
