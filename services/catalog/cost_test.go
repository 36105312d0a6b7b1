package catalog_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/testkit"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
)

func TestTheCostOfCheckingACatalogDoesNotMultiply(t *testing.T) {
	const overExpanded = "the file is over the limit of 32 MiB once its aliases are followed"
	for name, c := range map[string]struct {
		source, refusal string
		mostMiB         uint64
	}{
		"directions by prefixes":  {repeatedDirections(5000, 10_000), `rates.0: forwarded calls with prefix 10000 already have the rate "r"`, 15},
		"aliases by their length": {longPrefix(250_000, 80_000), "catalog:3: services.0.prepaid.enquiry.134: " + overExpanded, 70},
		"tags by their length":    {longTags(250_000, 50_000), "catalog:1: the %TAG directives are over the limit of 256 bytes", 5},
		"AVPs by their depth":     {sharedAVPs(500, 25, 400), overExpanded, 350},
		"tariffs by prefixes":     {sharedPrefixes(20, 50_000), "", 110},
		"tariffs by time zones":   {sharedZone(20_000), "", 70},
		"services by called":      {sharedCalled(20, 50_000), "", 80},
		"services by services":    {sharedCalled(3000, 300), "", 50},
		"rules by areas":          {sharedAreas(1000, 1000), "", 50},
		"steps by rules":          {sharedAfterCall(450, 1000), "", 15},
	} {
		t.Run(name, func(t *testing.T) {
			var err error
			allocated := testkit.AllocatedMiB(func() { _, err = catalog.ParseSubmitted(t.Context(), "catalog", []byte(c.source), builtin) })
			if (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
				t.Errorf("got %.300v, want %q", err, c.refusal)
			}
			if allocated > c.mostMiB {
				t.Errorf("%d KiB of catalog allocated %d MiB, want at most %d", len(c.source)>>10, allocated, c.mostMiB)
			}
		})
	}
}

func TestTariffsThatSharePrefixesKeepTheirOwnPrices(t *testing.T) {
	c, err := parse(sharedPrefixes(3, 100))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]services.Money{"t1": services.Unit, "t2": 2 * services.Unit, "t3": 3 * services.Unit} {
		got, err := catalog.SettingsOf[*prepaid.Settings](c)[0].Tariffs[name].Explain(prepaid.Question{Other: "440009912345", Talk: time.Minute})
		if err != nil || got.Price != want || got.Match != "prefix 4400099" {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

// goneAfter is the context of a client that goes once it has been asked for a number of times.
type goneAfter struct {
	context.Context
	polls int
}

func (c *goneAfter) Err() error {
	c.polls--
	if c.polls < 0 {
		return context.Canceled
	}
	return nil
}

func TestACheckStopsWhenItsClientHasGone(t *testing.T) {
	// The first has one long list and few sections. The second has many sections and few values.
	for _, source := range []string{"emergency: [" + each(30_000, 0, "1") + "]\nunknown: 1", sharedZone(100)} {
		ctx := &goneAfter{t.Context(), 20}
		if _, err := catalog.ParseSubmitted(ctx, "catalog", []byte(source), builtin); !errors.Is(err, context.Canceled) || ctx.polls != -1 {
			t.Errorf("got %v, after %d more polls", err, -1-ctx.polls)
		}
	}
}

func BenchmarkParseSharedPrefixes(b *testing.B) {
	source := []byte(sharedPrefixes(20, 50_000))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := catalog.Parse(source, builtin); err != nil {
			b.Fatal(err)
		}
	}
}
