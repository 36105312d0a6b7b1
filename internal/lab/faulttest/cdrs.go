package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/services"
)

// cdrExport follows the CDRs with a cursor, as a billing system does.
type cdrExport struct {
	cursor   string
	byCalled map[services.Number][]cluster.CDR
	charged  map[services.Number]services.Money // by account
}

func (e *cdrExport) read(ctx context.Context, node *admin.Client) error {
	if e.byCalled == nil {
		e.byCalled, e.charged = map[services.Number][]cluster.CDR{}, map[services.Number]services.Money{}
	}
	for more := true; more; {
		page, err := node.CDRs(ctx, e.cursor)
		if err != nil {
			return err
		}
		if page.Expired {
			return errors.New("the export says that CDRs have expired")
		}
		for _, cdr := range page.CDRs {
			e.byCalled[cdr.Called] = append(e.byCalled[cdr.Called], cdr)
			e.charged[cdr.Account] += cdr.Charge
		}
		e.cursor, more = page.Next, page.More
	}
	return nil
}

// compare names a difference between two exports, if there is one.
func (e *cdrExport) compare(later *cdrExport) error {
	for called, cdrs := range e.byCalled {
		if !slices.Equal(cdrs, later.byCalled[called]) {
			return fmt.Errorf("the call to %s had the CDRs %+v, and now has %+v", called, cdrs, later.byCalled[called])
		}
	}
	if len(later.byCalled) != len(e.byCalled) {
		return fmt.Errorf("%d calls had CDRs, and now %d have", len(e.byCalled), len(later.byCalled))
	}
	return nil
}
