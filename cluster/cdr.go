package cluster

import (
	"context"
	"encoding/json"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
)

// CDR is the record of one call.
type CDR struct {
	ID          string          `json:"id"`
	Service     string          `json:"service"`
	ServiceKey  uint32          `json:"service_key"`
	Direction   string          `json:"direction"`
	Calling     services.Number `json:"calling"`
	Called      services.Number `json:"called"`
	Redirecting services.Number `json:"redirecting,omitempty"`
	RoutedTo    string          `json:"routed_to,omitempty"`
	Switch      uint32          `json:"switch"`
	Variant     camel.Variant   `json:"variant"`

	Began    time.Time       `json:"began"`
	Answered time.Time       `json:"answered,omitzero"`
	Ended    time.Time       `json:"ended"`
	Ending   dialogue.Ending `json:"ending"`
	Cause    uint32          `json:"cause,omitempty"`
	TalkMs   int64           `json:"talk_ms"`
	// Estimated means that the talk time is not known for sure.
	Estimated bool `json:"estimated"`

	Account services.Number `json:"account,omitempty"`
	Tariff  string          `json:"tariff,omitempty"`
	Charge  services.Money  `json:"charge"`
	Note    string          `json:"note,omitempty"`
}

// UnmarshalJSON takes the numbers as they are. A switch sends what a user may not write, such as no calling
// number at all, and one such record must not stop an export.
func (c *CDR) UnmarshalJSON(data []byte) error {
	type plain CDR
	return json.Unmarshal(data, &struct {
		*plain
		Calling     *string `json:"calling"`
		Called      *string `json:"called"`
		Redirecting *string `json:"redirecting"`
		Account     *string `json:"account"`
	}{(*plain)(c), (*string)(&c.Calling), (*string)(&c.Called), (*string)(&c.Redirecting), (*string)(&c.Account)})
}

// CDRPage is a stretch of the CDRs.
type CDRPage struct {
	CDRs []CDR `json:"cdrs"`
	// Next is the cursor from which to go on, at any node and at any later time.
	Next string `json:"next"`
	// More means that there is more to read already, even if this page has no CDRs.
	More bool `json:"more"`
	// Expired means that retention deleted records between the cursor and this page.
	Expired bool `json:"expired,omitempty"`
}

// maxPagesScanned bounds the work of one request, for each shard.
const maxPagesScanned = 64

// CDRs returns up to limit records from a cursor on. The empty cursor is the oldest record kept.
func (n *Node) CDRs(ctx context.Context, cursor string, limit int) (CDRPage, error) {
	places, err := parseCursor(cursor, n.config.Shards)
	if err == nil {
		err = n.checkCursor(ctx, places)
	}
	if err != nil {
		return CDRPage{}, err
	}
	page := CDRPage{CDRs: []CDR{}}
	for shard := range places {
		n.noteExport(shard, places[shard])
		// Each shard gets its share, so that a busy one cannot starve the others.
		share := len(page.CDRs) + (limit-len(page.CDRs)+len(places)-shard-1)/(len(places)-shard)
		if err := n.readCDRs(ctx, shard, &places[shard], cursor == "", share, &page); err != nil {
			return CDRPage{}, err
		}
	}
	page.Next = formatCursor(places)
	return page, nil
}

// noteExport takes a reader that comes back with a cursor to have stored all that lies before it.
func (n *Node) noteExport(id int, at place) {
	if at.mark == 0 {
		return
	}
	for _, holder := range n.membership().Holders(membership.Shard(id)) {
		shard.NoteExport(n.bus, id, holder, at.batch-1)
	}
}

func (n *Node) readCDRs(ctx context.Context, shard int, at *place, fromOldest bool, limit int, page *CDRPage) error {
	for range maxPagesScanned {
		batches, err := n.history(ctx, shard, at.batch)
		if len(batches) == 0 {
			return err
		}
		if first := batches[0].GetPosition().GetSequence(); first != at.batch {
			*at, page.Expired = place{batch: first}, page.Expired || !fromOldest
		}
		fromOldest = false
		for _, batch := range batches {
			for ; at.event < len(batch.GetEvents()); at.event++ {
				event := batch.GetEvents()[at.event]
				if event.GetCallRecorded() == nil {
					continue
				}
				if len(page.CDRs) == limit {
					if page.More = true; at.event > 0 {
						*at = after(batch, at.event)
					}
					return nil
				}
				page.CDRs = append(page.CDRs, exportCDR(engine.Partition(event.GetPartition()), event.GetCallRecorded()))
			}
			*at = after(batch, 0)
		}
	}
	page.More = true
	return nil
}

func exportCDR(p engine.Partition, r *pb.CDR) CDR {
	at := func(ms int64) time.Time {
		if ms == 0 {
			return time.Time{}
		}
		return time.UnixMilli(ms).UTC()
	}
	s := r.GetSetup()
	return CDR{
		ID: engine.CallID(p, r.GetSerial()).String(), Service: s.GetService(), ServiceKey: s.GetServiceKey(),
		Direction: dialogue.Direction(s.GetDirection()).String(),
		Calling:   services.Number(s.GetCalling()), Called: services.Number(s.GetCalled()), Redirecting: services.Number(s.GetRedirecting()),
		RoutedTo: r.GetRoutedTo(), Switch: s.GetSwitchPointCode(), Variant: camel.Variant(s.GetVariant()),
		Began: at(s.GetBegan()), Answered: at(r.GetAnswered()), Ended: at(r.GetEnded()),
		Ending: dialogue.Ending(r.GetEnding()), Cause: r.GetCause(), TalkMs: int64(r.GetTalkDeciseconds()) * 100, Estimated: r.GetEstimated(),
		Account: services.Number(r.GetAccount()), Tariff: r.GetTariff(), Charge: services.Money(r.GetCharge()), Note: r.GetNote(),
	}
}
