package cluster

import (
	"fmt"
	"strings"

	"scpnode/cluster/internal/feature"
	"scpnode/services/catalog"
)

// LatestFeatureLevel is the highest feature level that this release supports.
func LatestFeatureLevel() uint32 { return uint32(feature.Latest) }

// offeredLevel is the level up to which this node lets the cluster rise.
func (n *Node) offeredLevel() uint32 {
	if held := n.config.FeatureLevel; held != 0 {
		return min(held, uint32(n.supported))
	}
	return uint32(n.supported)
}

// foundingLevel is the level that a new cluster needs for its first catalog. It rises further once every member has run.
func (n *Node) foundingLevel() (uint32, error) {
	seed, err := n.parse(n.config.Catalog)
	if err != nil {
		return 0, err
	}
	needed, key := seed.RequiredLevel()
	switch {
	case needed > n.offeredLevel():
		return 0, fmt.Errorf("the catalog's key %s needs feature level %d, and feature_level holds the cluster at %d", key, needed, n.offeredLevel())
	case needed == uint32(feature.First):
		return 0, nil // as the first release founds it
	default:
		return needed, nil
	}
}

// AdmitCatalog fails with ErrUnsafe if some member could not read a catalog, and names those members.
func (n *Node) AdmitCatalog(c *catalog.Catalog) error {
	needed, key := c.RequiredLevel()
	level := uint32(n.level.Level())
	if needed <= level {
		return nil
	}
	var behind []string
	for _, m := range n.membership().GetMembers() {
		if m.GetFeatureLevel() < needed {
			behind = append(behind, m.GetId())
		}
	}
	return fmt.Errorf("%w: the key %s needs feature level %d, and the cluster is at %d; upgrade %s, or lift the feature_level that holds it",
		ErrUnsafe, key, needed, level, strings.Join(behind, ", "))
}
