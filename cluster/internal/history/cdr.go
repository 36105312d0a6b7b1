package history

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
)

// CDR is the record of one call, and is exported as cluster.CDR. Switch is the SSP's point code.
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
	Variant     camel.Variant   `json:"variant,omitzero"`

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

	IMSI          string `json:"imsi,omitempty"`
	CallReference string `json:"call_reference,omitempty" mask:"all"` // in hexadecimal
	MSC           string `json:"msc,omitempty"`
	VLR           string `json:"vlr,omitempty"`
	// Cell is MCC-MNC-LAC-CI in decimal, or MCC-MNC-LAC if the SSP gave only the location area.
	Cell           string `json:"cell,omitempty" mask:"all"`
	Bearer         string `json:"bearer,omitempty"`
	CatalogVersion uint64 `json:"catalog_version,omitempty"`
}

// Page is a stretch of CDRs or of changes, oldest first.
type Page[T any] struct {
	Items []T // nil only with an error
	// Next is the cursor from which to go on. More means that there is more to read already.
	Next string
	More bool
	// Expired means that retention deleted items between the cursor and this page.
	Expired bool
}

// CDRs returns up to limit records from a cursor on. The empty cursor is the oldest record kept.
func (r *Reader) CDRs(ctx context.Context, cursor string, limit int) (Page[CDR], error) {
	positions, err := parseCursor(cursor, int(r.Layout))
	if err == nil {
		err = r.checkCursor(ctx, positions)
	}
	if err != nil {
		return Page[CDR]{}, err
	}
	page := Page[CDR]{Items: []CDR{}}
	for shard := range positions {
		r.noteExport(shard, positions[shard])
		// Each shard gets its share, so that a busy one cannot starve the others.
		share := len(page.Items) + (limit-len(page.Items)+len(positions)-shard-1)/(len(positions)-shard)
		if err := r.readCDRs(ctx, shard, &positions[shard], cursor == "", share, &page); err != nil {
			return Page[CDR]{}, err
		}
	}
	page.Next = formatCursor(positions)
	return page, nil
}

// noteExport tells the replicas that all before a position is exported. A reader that comes back with a cursor is
// taken to have stored what it read.
func (r *Reader) noteExport(id int, at position) {
	if at.checksum == 0 {
		return
	}
	for _, holder := range r.Membership().Holders(membership.Shard(id)) {
		shard.NoteExport(r.Bus, id, holder, at.batch-1)
	}
}

func (r *Reader) readCDRs(ctx context.Context, shard int, at *position, fromOldest bool, limit int, page *Page[CDR]) error {
	for range maxPagesScanned {
		batches, err := r.batches(ctx, shard, at.batch)
		if len(batches) == 0 {
			return err
		}
		if first := batches[0].GetPosition().GetSequence(); first != at.batch {
			*at, page.Expired = position{batch: first}, page.Expired || !fromOldest
		}
		fromOldest = false
		for _, batch := range batches {
			for ; at.event < len(batch.GetEvents()); at.event++ {
				event := batch.GetEvents()[at.event]
				if event.GetCallRecorded() == nil {
					continue
				}
				if len(page.Items) == limit {
					page.More = true
					if at.event > 0 {
						*at = after(batch, at.event)
					}
					return nil
				}
				page.Items = append(page.Items, cdrOf(engine.Partition(event.GetPartition()), event.GetCallRecorded()))
			}
			*at = after(batch, 0)
		}
	}
	page.More = true
	return nil
}

func cdrOf(p engine.Partition, r *pb.CDR) CDR {
	s := r.GetSetup()
	return CDR{
		ID: engine.CallID(p, r.GetSerial()).String(), Service: s.GetService(), ServiceKey: s.GetServiceKey(),
		Direction: dialogue.Direction(s.GetDirection()).String(),
		Calling:   services.Number(s.GetCalling()), Called: services.Number(s.GetCalled()), Redirecting: services.Number(s.GetRedirecting()),
		RoutedTo: r.GetRoutedTo(), Switch: s.GetSwitchPointCode(), Variant: camel.Variant(s.GetVariant()),
		Began: Time(s.GetBegan()), Answered: Time(r.GetAnswered()), Ended: Time(r.GetEnded()),
		Ending: dialogue.Ending(r.GetEnding()), Cause: r.GetCause(), TalkMs: int64(r.GetTalkDeciseconds()) * 100, Estimated: r.GetEstimated(),
		Account: services.Number(r.GetAccount()), Tariff: r.GetTariff(), Charge: services.Money(r.GetCharge()), Note: r.GetNote(),
		IMSI: s.GetImsi(), CallReference: hex.EncodeToString(s.GetCallReference()), MSC: s.GetMsc(), VLR: s.VLR(), Cell: cellText(s),
		Bearer: dialogue.Bearer(s.GetBearer()).String(), CatalogVersion: s.GetCatalogVersion(),
	}
}

func cellText(s *pb.Setup) string {
	switch area, cell := s.Location(); {
	case cell.MCC != "":
		return fmt.Sprintf("%s-%s-%d-%d", cell.MCC, cell.MNC, cell.LAC, cell.CI)
	case area.MCC != "":
		return fmt.Sprintf("%s-%s-%d", area.MCC, area.MNC, area.LAC)
	default:
		return ""
	}
}

// Time converts a stored wall time, in milliseconds. Zero stands for none.
func Time(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}
