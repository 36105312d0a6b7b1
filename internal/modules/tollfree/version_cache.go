package tollfree

import (
	"sync"

	"scpnode/cluster"
	"scpnode/internal/recent"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/tollfree"
)

// versionCache keeps a customer's requests from parsing the whole catalog each time.
type versionCache struct {
	kinds services.Kinds

	mu       sync.Mutex
	parsed   recent.Map[uint64, *parsedVersion]
	outlines recent.Map[uint64, map[string]outline]
}

type parsedVersion struct {
	document *yamlfile.Document
	catalog  *catalog.Catalog
}

// outline is enough of a flow to tell whether a version changed it.
type outline struct {
	revision   string
	switchOver tollfree.Target
	numbers    []services.Number
}

func newVersionCache(kinds services.Kinds) *versionCache {
	const parsed, outlines = 4, 256 // the latter is more than the registry keeps
	return &versionCache{
		kinds: kinds, parsed: recent.NewMap[uint64, *parsedVersion](parsed), outlines: recent.NewMap[uint64, map[string]outline](outlines),
	}
}

// cached does not hold the lock while it works, so that no request waits for another's.
func cached[V any](mu *sync.Mutex, values *recent.Map[uint64, V], version uint64, work func() (V, error)) (value V, err error) {
	mu.Lock()
	value, known := values.Get(version)
	mu.Unlock()
	if !known {
		if value, err = work(); err != nil {
			return value, err
		}
	}
	mu.Lock()
	defer mu.Unlock()
	values.Put(version, value)
	return value, nil
}

func (c *versionCache) parse(v cluster.CatalogVersion) (*parsedVersion, error) {
	return cached(&c.mu, &c.parsed, v.Version, func() (*parsedVersion, error) {
		checked, err := catalog.Parse([]byte(v.Source), c.kinds)
		if err != nil {
			return nil, err
		}
		document, err := yamlfile.ParseDocument(v.Source)
		return &parsedVersion{document, checked}, err
	})
}

// outline returns each flow of a version, by its ID.
func (c *versionCache) outline(v cluster.CatalogVersion) (map[string]outline, error) {
	return cached(&c.mu, &c.outlines, v.Version, func() (map[string]outline, error) {
		document, err := yamlfile.ParseDocument(v.Source)
		if err != nil {
			return nil, err
		}
		outlines := map[string]outline{}
		for _, e := range entriesOf(document.Root) {
			for name, flow := range pairs(e.flows) {
				o := outline{revision: revisionOf(yamlfile.Get(flow, keySteps))}
				if target := yamlfile.Get(flow, keySwitchOver); target != nil {
					o.switchOver = tollfree.Target(target.Value)
				}
				for _, item := range itemsOf(yamlfile.Get(flow, "numbers")) {
					number, _ := services.ParseNumber(yamlfile.Resolve(item).Value) // the version was checked
					o.numbers = append(o.numbers, number)
				}
				outlines[flowID(e.service, name)] = o
			}
		}
		return outlines, nil
	})
}
