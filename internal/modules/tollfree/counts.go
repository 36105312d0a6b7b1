package tollfree

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/services/catalog"
	"scpnode/services/tollfree"
)

const (
	maxPeriod = 24 * time.Hour
	// One request reads at most countedPages pages of the search for calls, shared among its searches.
	countedPages, pageSize = 10, 1000
	// maxSearches is how many numbers are searched for one by one.
	maxSearches = 5
)

// Counts are of the calls that began from Since on. They come from the CDRs, so they cover every node.
type Counts struct {
	Since time.Time `json:"since"`
	// Partial means that Since is later than was asked for, because there was too much to read.
	Partial bool `json:"partial"`
	// Calls have ended. Live ones are in no other count.
	Calls int `json:"calls"`
	Live  int `json:"live"`
	// Steps counts a call once for each step that it passed.
	Steps        map[string]int     `json:"steps"`
	Destinations []DestinationCount `json:"destinations"`
}

// DestinationCount is of the calls that were last sent to a number. Only a monitored call is known to be answered.
type DestinationCount struct {
	Number   string `json:"number"`
	Calls    int    `json:"calls"`
	Answered int    `json:"answered"`
}

// callSearch is cluster.Node.Calls.
type callSearch func(ctx context.Context, f cluster.CallFilter, cursor string, limit int) (cluster.CallPage, error)

func (h handlers) countCalls(r *http.Request) (Counts, error) {
	period, err := time.ParseDuration(cmp.Or(r.URL.Query().Get("period"), "1h"))
	if err != nil || period <= 0 || period > maxPeriod {
		return Counts{}, admin.Problemf(http.StatusBadRequest, "period must be a time such as 15m, and at most 24h")
	}
	f, err := h.open(r)
	if err != nil {
		return Counts{}, err
	}
	return f.count(r.Context(), h.node.Calls, time.Now().Add(-period).UTC().Truncate(time.Second))
}

func (f *openFlow) count(ctx context.Context, search callSearch, since time.Time) (Counts, error) {
	counts := Counts{Since: since, Steps: map[string]int{}, Destinations: []DestinationCount{}}
	var calls []cluster.Call
	filters := f.filters()
	for _, filter := range filters {
		filter.Since = counts.Since
		page := cluster.CallPage{More: true}
		for read := 0; page.More && read < countedPages/len(filters); read++ {
			var err error
			if page, err = search(ctx, filter, page.Next, pageSize); err != nil {
				return Counts{}, err
			}
			// A search also finds the calls from a number.
			calls = append(calls, slices.DeleteFunc(page.Calls, func(c cluster.Call) bool {
				return filter.Whole && string(c.Record.Called) != filter.Digits
			})...)
		}
		if page.More && !page.Reached.Before(counts.Since) {
			counts.Since, counts.Partial = page.Reached.Add(time.Millisecond), true
		}
	}
	entries := f.entries()
	for _, call := range calls {
		inService := slices.ContainsFunc(entries, func(e entry) bool { return e.service == call.Record.Service })
		if inService && !call.Record.Began.Before(counts.Since) {
			counts.add(f.flow, call)
		}
	}
	slices.SortFunc(counts.Destinations, func(a, b DestinationCount) int { return cmp.Or(b.Calls-a.Calls, cmp.Compare(a.Number, b.Number)) })
	return counts, nil
}

// filters returns searches that together find each of the flow's calls once.
func (f *openFlow) filters() (filters []cluster.CallFilter) {
	if slices.ContainsFunc(f.entries(), func(e entry) bool { return followsAStage(f.catalog.Named(e.service)) }) {
		return []cluster.CallFilter{{}}
	}
	common := string(f.Numbers[0])
	for _, number := range f.Numbers {
		filters = append(filters, cluster.CallFilter{Digits: string(number), Whole: true})
		for !strings.HasPrefix(string(number), common) {
			common = common[:len(common)-1]
		}
	}
	if len(filters) > maxSearches {
		return []cluster.CallFilter{{Digits: common}}
	}
	return filters
}

// followsAStage reports whether calls can reach a service's flows under another number than was dialled.
func followsAStage(s *catalog.Service) bool {
	parts := s.Parts() // a chain's own settings, and then its stages'
	return len(parts) > 1 && parts[1].Kind() != tollfree.Kind()
}

func (c *Counts) add(flow *tollfree.Flow, call cluster.Call) {
	record := call.Record
	path, found := flow.PathIn(record.Note)
	switch {
	case !found && !slices.Contains(flow.Numbers, record.Called):
		return
	case call.State == cluster.CallLive:
		c.Live++
		return
	}
	c.Calls++
	slices.Sort(path)
	for _, step := range slices.Compact(path) {
		c.Steps[step]++
	}
	if !found || record.RoutedTo == "" {
		return
	}
	at := slices.IndexFunc(c.Destinations, func(d DestinationCount) bool { return d.Number == record.RoutedTo })
	if at < 0 {
		at, c.Destinations = len(c.Destinations), append(c.Destinations, DestinationCount{Number: record.RoutedTo})
	}
	c.Destinations[at].Calls++
	if !record.Answered.IsZero() {
		c.Destinations[at].Answered++
	}
}
