package trace

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const (
	// In the archive, a call's rank is the batch that opens it, and then the place of that event.
	placeBits = 24
	// Among live calls, it is when the call began, and then the low bits of its ID.
	tieBits = 22
	// lateness is how long after it began a call may reach the log, and still be found by its time.
	lateness = time.Minute
	// batchCost is charged for each batch beside its bytes, since small ones cost more to fetch than to skim.
	batchCost = 512
)

func matches(s *pb.CallSearch, setup *pb.Setup) bool {
	has := func(number string) bool {
		return number == s.GetDigits() || !s.GetWhole() && strings.Contains(number, s.GetDigits())
	}
	return s.GetSince() <= setup.GetBegan() && setup.GetBegan() <= s.GetUntil() &&
		(has(setup.GetCalling()) || has(setup.GetCalled()) || has(setup.GetRedirecting()))
}

// search walks back through the events that open calls.
func (r Reader) search(ctx context.Context, s *pb.CallSearch) (*pb.CallHits, error) {
	if err := r.Replica.Flush(); err != nil {
		return nil, err
	}
	last, err := r.lastBy(s.GetUntil() + lateness.Milliseconds())
	if err != nil {
		return nil, err
	}
	found, dialogues := &pb.CallHits{}, map[*pb.CallHit]engine.SessionID{}
	budget, digits := r.SearchBytes, []byte(s.GetDigits())
	err = r.walk(min(last, (s.GetBelow()-1)>>placeBits), eventlog.Backward, func(b *batch) bool {
		if b.wall < s.GetSince() {
			return false
		}
		for place, e := range slices.Backward(b.eventsIfHas(digits)) {
			rank := b.sequence<<placeBits | uint64(place)
			if !e.opens || rank >= s.GetBelow() || !bytes.Contains(e.Body, digits) {
				continue
			}
			opening := b.decode(e)
			id, setup := opened(opening)
			if !matches(s, setup) {
				continue
			}
			if len(found.GetHits()) == int(s.GetLimit()) {
				found.Below, found.Reached = rank+1, b.wall
				return false
			}
			hit := &pb.CallHit{Rank: rank, Logged: b.wall, Call: id, Setup: setup, Record: opening.GetCallRecorded()}
			found.Hits = append(found.Hits, hit)
			if hit.GetRecord() == nil {
				dialogues[hit] = engine.SessionID(opening.GetCallBegan().GetDialogueId())
			}
		}
		budget -= b.size + batchCost
		if budget <= 0 || ctx.Err() != nil {
			found.Below, found.Reached = b.sequence<<placeBits, b.wall
		}
		return found.GetBelow() == 0
	})
	if err != nil {
		return nil, err
	}
	r.Replica.View(func(state *engine.State) {
		for hit, id := range dialogues {
			hit.Live = stillUp(state, hit.GetCall(), id)
		}
	})
	return found, r.addRecords(ctx, found.GetHits(), digits)
}

// eventsIfHas returns no events for a batch whose bytes lack the digits, which saves skimming it.
func (b *batch) eventsIfHas(digits []byte) []event {
	if !bytes.Contains(b.body, digits) {
		return nil
	}
	return b.events()
}

func isLive(call *pb.Call) bool { return len(call.GetDialogue()) > 0 }

// stillUp checks the serial too, since a dialogue ID is reused.
func stillUp(state *engine.State, id uint64, dialogue engine.SessionID) bool {
	call := state.Session(dialogue)
	return isLive(call) && uint64(engine.CallID(dialogue.Partition(), call.GetSerial())) == id
}

// addRecords reads forward from the start of each call that is over, to find its CDR.
func (r Reader) addRecords(ctx context.Context, hits []*pb.CallHit, digits []byte) error {
	ahead := slices.DeleteFunc(slices.Clone(hits), func(h *pb.CallHit) bool { return h.GetLive() || h.GetRecord() != nil })
	budget, open := 2*r.SearchBytes, map[uint64]*pb.CallHit{}
	var partitions [engine.Partitions]bool
	visit := func(b *batch) bool {
		for n := len(ahead) - 1; n >= 0 && ahead[n].GetRank()>>placeBits <= b.sequence; n-- {
			hit := ahead[n]
			open[hit.GetCall()] = hit
			partitions[engine.Partition(hit.GetCall())] = true
			ahead = ahead[:n]
		}
		if bytes.Contains(b.body, digits) {
			for _, e := range b.events() {
				if e.Fact != pb.FactCallRecorded || !partitions[e.Partition] {
					continue
				}
				record := b.decode(e).GetCallRecorded()
				if id := uint64(engine.CallID(e.Partition, record.GetSerial())); open[id] != nil {
					open[id].Record = record
					delete(open, id)
				}
			}
		}
		budget -= b.size + batchCost
		return len(open) > 0 && budget > 0 && ctx.Err() == nil
	}
	var err error
	if len(ahead) > 0 {
		err = r.Replica.Flush() // for a call that has ended since the search began
	}
	for err == nil && len(ahead) > 0 && len(open) == 0 && budget > 0 && ctx.Err() == nil {
		budget -= batchCost
		err = r.walk(ahead[len(ahead)-1].GetRank()>>placeBits, eventlog.Forward, visit)
	}
	return err
}

// searchLive reads the state a partition at a time, so that the log never waits for long.
func (r Reader) searchLive(s *pb.CallSearch) *pb.CallHits {
	found, keep := &pb.CallHits{}, int(s.GetLimit())+1
	var least uint64
	for p := range engine.Partitions {
		r.Replica.View(func(state *engine.State) {
			for call := range state.Sessions(engine.Partition(p), []byte(s.GetDigits())) {
				id, setup := uint64(engine.CallID(engine.Partition(p), call.GetSerial())), call.GetSetup()
				rank := uint64(setup.GetBegan())<<tieBits | id&(1<<tieBits-1)
				if least < rank && rank < s.GetBelow() && isLive(call) && matches(s, setup) {
					found.Hits = append(found.Hits, &pb.CallHit{Rank: rank, Logged: setup.GetBegan(), Call: id, Setup: setup, Live: true})
				}
			}
		})
		slices.SortFunc(found.GetHits(), func(a, b *pb.CallHit) int { return cmp.Compare(b.GetRank(), a.GetRank()) })
		if len(found.GetHits()) >= keep {
			found.Hits, least = found.GetHits()[:keep], found.GetHits()[keep-1].GetRank()
		}
	}
	if len(found.GetHits()) == keep {
		found.Hits, found.Below, found.Reached = found.GetHits()[:keep-1], least+1, found.GetHits()[keep-1].GetLogged()
	}
	return found
}
