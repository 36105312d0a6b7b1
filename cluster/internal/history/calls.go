package history

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
)

// CallFilter says which calls to find; its zero value is all of them. Digits are part of any of a call's numbers, or
// with Whole all of one. Since and Until bound when the call began.
type CallFilter struct {
	Digits       string
	Whole        bool
	Since, Until time.Time
	Live         bool
}

// CallState says how much is known of a call.
type CallState string

// The states.
const (
	CallLive  CallState = "live"
	CallEnded CallState = "ended" // and its record has been read
	CallOver  CallState = "over"  // but its record lies beyond what was read, or waits for an OCS
)

// Call is a call that may still be up. Unless it has ended, its record has only what was known at the start.
type Call struct {
	State  CallState
	Record CDR
}

// CallPage is some calls, newest first. If there are More, the search goes on from Next, and has Reached a time.
type CallPage struct {
	Calls   []Call
	More    bool
	Next    string
	Reached time.Time
}

// Calls returns up to limit calls, after a bounded amount of reading. It needs no quorum.
func (r *Reader) Calls(ctx context.Context, f CallFilter, cursor string, limit int) (CallPage, error) {
	ranks, err := parseRanks(cursor, int(r.Layout))
	if err != nil {
		return CallPage{}, err
	}
	until := int64(math.MaxInt64 / 2)
	if !f.Until.IsZero() {
		until = f.Until.UnixMilli()
	}
	found := make([]*pb.CallHits, len(ranks))
	asking, ctx := errgroup.WithContext(ctx)
	for id, below := range ranks {
		if below == 0 {
			continue
		}
		asking.Go(func() error {
			answer, err := r.askCalls(ctx, id, &pb.CallQuery{Question: &pb.CallQuery_Search{Search: &pb.CallSearch{
				Digits: f.Digits, Whole: f.Whole, Since: f.Since.UnixMilli(), Until: until, Live: f.Live, Below: below, Limit: uint32(limit),
			}}})
			found[id] = answer.GetHits()
			return err
		})
	}
	if err := asking.Wait(); err != nil {
		return CallPage{}, err
	}
	return mergeHits(found, limit), nil
}

// mergeHits takes the newest hit of any shard, until that is older than what some shard has yet to read.
func mergeHits(found []*pb.CallHits, limit int) CallPage {
	page := CallPage{Calls: []Call{}}
	for {
		newest := slices.MaxFunc(found, func(a, b *pb.CallHits) int {
			x, _ := front(a)
			y, _ := front(b)
			return cmp.Compare(x, y)
		})
		wall, below := front(newest)
		if below == 0 {
			return page
		}
		if len(newest.GetHits()) == 0 || len(page.Calls) == limit {
			ranks := make([]uint64, len(found))
			for id, s := range found {
				_, ranks[id] = front(s)
			}
			page.More, page.Next, page.Reached = true, formatRanks(ranks), time.UnixMilli(wall).UTC()
			return page
		}
		hit := newest.GetHits()[0]
		page.Calls = append(page.Calls, callOf(hit.GetCall(), hit.GetSetup(), hit.GetRecord(), hit.GetLive()))
		newest.Hits = newest.GetHits()[1:]
	}
}

// front returns the time and the rank from which a shard's search goes on.
func front(s *pb.CallHits) (wall int64, below uint64) {
	if len(s.GetHits()) > 0 {
		return s.GetHits()[0].GetLogged(), s.GetHits()[0].GetRank() + 1
	}
	return s.GetReached(), s.GetBelow()
}

func callOf(id uint64, setup *pb.Setup, record *pb.CDR, live bool) Call {
	if record != nil {
		return Call{CallEnded, cdrOf(engine.Partition(id), record)}
	}
	known := cdrOf(engine.Partition(id), &pb.CDR{Serial: id / engine.Partitions, Setup: setup})
	if live {
		return Call{CallLive, known}
	}
	return Call{CallOver, known}
}

// askCalls asks each replica of a shard until one has an answer. It starts with those that were furthest on when
// last heard from, and among equals with this node's.
func (r *Reader) askCalls(ctx context.Context, id int, q *pb.CallQuery) (answer *pb.CallAnswer, err error) {
	g, progress := membership.Shard(id), map[string]uint64{}
	for node, a := range r.Peers.Latest() {
		progress[node] = a.Replica(g).GetSequence()
	}
	progress[r.Node] = r.Peers.Self().Replica(g).GetSequence() + 1
	holders := r.Membership().Holders(g)
	slices.SortStableFunc(holders, func(a, b string) int { return cmp.Compare(progress[b], progress[a]) })

	var causes []string
	for _, holder := range holders {
		a, err := shard.AskCalls(ctx, r.Bus, id, holder, q)
		if err != nil {
			causes = append(causes, fmt.Sprintf("%s: %v", holder, err))
			continue
		}
		answer = a
		if a.GetHits() != nil || a.GetTrace() != nil {
			break // else this one may only be behind
		}
	}
	if answer == nil {
		return nil, fmt.Errorf("%w: no replica of shard %d can read its calls: %s", bus.ErrUnavailable, id, strings.Join(causes, "; "))
	}
	return answer, nil
}

// A cursor of calls is its format, "c1", and then "_rank" for each shard, in hexadecimal. A shard at zero is done.
func formatRanks(ranks []uint64) string {
	cursor := []byte("c1")
	for _, rank := range ranks {
		cursor = fmt.Appendf(cursor, "_%x", rank)
	}
	return string(cursor)
}

func parseRanks(cursor string, shards int) ([]uint64, error) {
	ranks := slices.Repeat([]uint64{math.MaxUint64}, shards)
	if cursor == "" {
		return ranks, nil
	}
	parts := strings.Split(cursor, "_")[1:]
	for i := range min(shards, len(parts)) {
		ranks[i], _ = strconv.ParseUint(parts[i], 16, 64) // checked below
	}
	if cursor != formatRanks(ranks) {
		return nil, fmt.Errorf("%.60q is %w", cursor, ErrBadCursor)
	}
	return ranks, nil
}
