package history

import (
	"errors"
	"slices"
	"testing"

	"scpnode/cluster/internal/pb"
)

func TestAPageOfCallsWaitsForTheSlowestShard(t *testing.T) {
	hits := func(below uint64, reached int64, times ...uint64) *pb.CallHits {
		found := &pb.CallHits{Below: below, Reached: reached}
		for _, at := range times {
			found.Hits = append(found.Hits, &pb.CallHit{Rank: at, Logged: int64(at), Call: at})
		}
		return found
	}
	for name, c := range map[string]struct {
		found []*pb.CallHits
		limit int
		want  []string
		next  string
	}{
		"both are done":       {[]*pb.CallHits{hits(0, 0, 9, 3), hits(0, 0, 5), nil}, 3, []string{"9", "5", "3"}, ""},
		"the page is full":    {[]*pb.CallHits{hits(0, 0, 9, 3), hits(0, 0, 5)}, 2, []string{"9", "5"}, "c1_4_0"},
		"one has read little": {[]*pb.CallHits{hits(0, 0, 9, 3), hits(6, 6)}, 5, []string{"9"}, "c1_4_6"},
	} {
		page := mergeHits(c.found, c.limit)
		var got []string
		for _, call := range page.Calls {
			got = append(got, call.Record.ID)
		}
		if !slices.Equal(got, c.want) || page.Next != c.next {
			t.Errorf("%s: got %v and then %q, want %v and %q", name, got, page.Next, c.want, c.next)
		}
	}
}

func FuzzCallCursor(f *testing.F) {
	for _, seed := range []string{"c1_4_0", "c1_4", "c1_4_0_0", "c2_4_0", "c1_-1_g", "v1_1.0.0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cursor string) {
		ranks, err := parseRanks(cursor, 2)
		if err != nil && !errors.Is(err, ErrBadCursor) || err == nil && (len(ranks) != 2 || cursor != "" && formatRanks(ranks) != cursor) {
			t.Fatalf("%q gave %v, %v", cursor, ranks, err)
		}
	})
}
