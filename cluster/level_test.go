package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"scpnode/internal/lab/samples"
	"scpnode/services"
	"scpnode/services/catalog"
)

var newerCatalog = fmt.Append(nil, string(samples.FirstRelease), "# with a newer key\n")

// parseNewer has a node's parser do something else with newerCatalog.
func (c *trio) parseNewer(i int, instead func(*catalog.Catalog) error) {
	parse := c.configs[i].ParseCatalog
	c.configs[i].ParseCatalog = func(source []byte) (*catalog.Catalog, error) {
		parsed, err := parse(source)
		if bytes.Equal(source, newerCatalog) {
			err = instead(parsed)
		}
		return parsed, err
	}
}

func needsSecondLevel(parsed *catalog.Catalog) error {
	parsed.Require(2, "services.0.newer")
	return nil
}

func (c *trio) awaitLevel(want uint32) {
	c.t.Helper()
	c.eventually(func(ctx context.Context) error {
		inLog, err := c.logLevel(ctx, 0)
		if view := c.nodes[0].Membership(ctx); view.FeatureLevel != want || uint32(inLog) != want {
			return fmt.Errorf("the log is at %d (%w): %+v", inLog, err, view)
		}
		return nil
	})
}

func TestACatalogWaitsForTheLevelThatItNeeds(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	for i := range c.configs {
		c.parseNewer(i, needsSecondLevel)
	}
	c.configs[2].FeatureLevel = 1
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	c.topUp(0, services.Unit)
	c.awaitLevel(1)

	_, err := c.nodes[0].ChangeCatalog(t.Context(), newerCatalog, "", 1)
	if !errors.Is(err, ErrUnsafe) || !strings.Contains(err.Error(), "services.0.newer needs feature level 2, and the cluster is at 1; upgrade n2,") {
		t.Errorf("it was answered with %v", err)
	}

	c.stop(2)
	c.configs[2].FeatureLevel = 0
	c.check(c.start(2))
	c.awaitLevel(2)
	if version, err := c.nodes[0].ChangeCatalog(t.Context(), newerCatalog, "", 1); version != 2 {
		t.Errorf("it became version %d: %v", version, err)
	}
}

func TestANewClusterStartsAtTheLevelOfItsCatalog(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	for i := range c.configs {
		c.configs[i].Catalog = newerCatalog
		c.parseNewer(i, needsSecondLevel)
	}
	c.check(c.start(0, 1))
	c.topUp(0, services.Unit)
	c.awaitLevel(2)
}

func TestACommittedCatalogThatANodeCannotParseDoesNotHaltIt(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.parseNewer(2, func(*catalog.Catalog) error { return errors.New("no such time zone") })
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	awaitLeading := func(want bool) {
		c.eventually(func(context.Context) error {
			if leads := c.nodes[2].groups.Shards()[0].Raft().Leads(); leads != want {
				return fmt.Errorf("that it leads is %v", leads)
			}
			return nil
		})
	}
	c.check(c.nodes[0].SetLeaderSites(t.Context(), []string{"s2"}))
	awaitLeading(true)
	_, err := c.nodes[0].ChangeCatalog(t.Context(), newerCatalog, "", 1)
	c.check(err)
	c.awaitAlarm(2, "catalog_unreadable")
	awaitLeading(false)

	c.stop(2)
	c.check(c.start(2))
	c.awaitAlarm(2, "catalog_unreadable")
	c.topUp(2, services.Unit)
	if version, err := c.nodes[2].ChangeCatalog(t.Context(), samples.FirstRelease, "", 2); version != 3 || c.nodes[2].registry.Unreadable() != nil {
		t.Errorf("going back gave version %d: %v", version, err)
	}
}
