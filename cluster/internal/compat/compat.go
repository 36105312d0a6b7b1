// Package compat refuses a catalog or a request that some member could not apply, because it runs an earlier release
// or other kinds of service. It checks before the commit: once an entry is in the log, every replica must take it.
package compat

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
	"scpnode/services"
	"scpnode/services/catalog"
)

// OfferedLevel returns the level up to which a node lets the cluster rise. The operator may hold it down; zero does not.
func OfferedLevel(supported feature.Level, held uint32) uint32 {
	if held != 0 {
		return min(held, uint32(supported))
	}
	return uint32(supported)
}

// BootstrapLevel returns the level that a new cluster needs for its first catalog. It rises further once every member
// has run.
func BootstrapLevel(parse catalogs.Parser, source []byte, offered uint32) (uint32, error) {
	first, err := parse(source)
	if err != nil {
		return 0, err
	}
	needed, key := first.RequiredLevel()
	switch {
	case needed > offered:
		return 0, fmt.Errorf("the catalog's key %s needs feature level %d, and feature_level holds the cluster at %d", key, needed, offered)
	case needed == uint32(feature.First):
		return 0, nil // as the first release does
	default:
		return needed, nil
	}
}

// Checker fails with membership.ErrUnsafe, and names the members that are in the way.
type Checker struct {
	Level      *feature.Cluster
	Kinds      services.Kinds
	Membership func() membership.Membership
	// Catalog returns the current one.
	Catalog func() *catalog.Catalog
	// KindsOf returns the kinds that a member runs, or none if it has not said.
	KindsOf func(member string) []string
}

// AdmitCatalog checks that every member could read a catalog, and run its services.
func (c *Checker) AdmitCatalog(next *catalog.Catalog) error {
	needed, key := next.RequiredLevel()
	if err := c.admitLevel(needed, "the key "+key); err != nil {
		return err
	}
	for _, service := range next.Services {
		for _, part := range service.Parts() {
			if err := c.AdmitKind(part.Kind().Name); err != nil {
				return err
			}
		}
	}
	return nil
}

// AdmitToken checks that every member would know a token's scope.
func (c *Checker) AdmitToken(t *pb.Token) error {
	if t.GetScope() == nil {
		return nil
	}
	return c.admitLevel(uint32(feature.Second), "a token with a scope")
}

func (c *Checker) admitLevel(needed uint32, what string) error {
	level := uint32(c.Level.Level())
	if needed <= level {
		return nil
	}
	var behind []string
	for _, m := range c.Membership().GetMembers() {
		if m.GetFeatureLevel() < needed {
			behind = append(behind, m.GetId())
		}
	}
	return fmt.Errorf("%w: %s needs feature level %d, and the cluster is at %d; upgrade %s, or lift the feature_level that holds it",
		membership.ErrUnsafe, what, needed, level, strings.Join(behind, ", "))
}

// AdmitCommand checks that every member could apply what comes of a kind's request, and returns the request encoded.
func (c *Checker) AdmitCommand(kind string, request proto.Message) ([]byte, error) {
	encoded, err := proto.Marshal(request)
	if err != nil {
		return nil, err
	}
	if err := c.Level.Level().Permits(request.ProtoReflect().Descriptor(), encoded); err != nil {
		return nil, fmt.Errorf("%w: %w", membership.ErrUnsafe, err)
	}
	if err := c.AdmitKind(kind); err != nil {
		return nil, err
	}
	if known, err := c.Kinds.Named(kind); err != nil || known.Execute == nil {
		return nil, fmt.Errorf("this node has no kind of service %q that takes commands", kind)
	}
	return encoded, nil
}

// AdmitKind checks that every member runs a kind of service. A member that has not said is taken to run the kinds
// that come with scpnode, and no others. A kind that the catalog already uses passes, so that a member which is down
// does not hold up the kind's daily work.
func (c *Checker) AdmitKind(name string) error {
	kind, _ := c.Kinds.Named(name)
	inUse := slices.ContainsFunc(c.Catalog().Services, func(s *catalog.Service) bool {
		return slices.ContainsFunc(s.Parts(), func(part services.Settings) bool { return part.Kind().Name == name })
	})
	if kind == nil || inUse {
		return nil // the callers refuse a kind that this node does not run
	}
	builtIn := kind.FeatureLevel != 0
	var lacking []string
	for _, m := range c.Membership().GetMembers() {
		theirs := c.KindsOf(m.GetId())
		if !slices.Contains(theirs, name) && (len(theirs) > 0 || !builtIn) {
			lacking = append(lacking, m.GetId())
		}
	}
	if len(lacking) > 0 {
		return fmt.Errorf("%w: not every member is known to run the kind of service %q; start %s with it",
			membership.ErrUnsafe, name, strings.Join(lacking, ", "))
	}
	return nil
}

// CheckKinds fails if this release cannot run some kinds of service, or if a connector belongs to none of them.
func CheckKinds(kinds services.Kinds, connectors map[string]services.Connector) error {
	if err := kinds.Check(); err != nil {
		return err
	}
	for _, kind := range kinds {
		if feature.Level(kind.FeatureLevel) > feature.Latest {
			return fmt.Errorf("the kind %q has feature level %d, and this release has %d", kind.Name, kind.FeatureLevel, feature.Latest)
		}
	}
	unnamed := 0
	for name := range connectors {
		kind, err := kinds.Named(name)
		if err != nil {
			return fmt.Errorf("there is a connector for %q, which is not the name of any of the kinds of service", name)
		}
		if feature.Level(kind.FeatureLevel) == feature.First {
			unnamed++
		}
	}
	if unnamed > 1 {
		return errors.New("only one kind of feature level 1 can have a connector; leave FeatureLevel zero in a kind of your own")
	}
	return registry.CheckKinds(kinds)
}

// Connectors returns the connectors by the name that a kind's external requests carry in the log. Level 1 had one
// connector and no name for it, which is the unnamed one unless byKind has it.
func Connectors(kinds services.Kinds, byKind map[string]services.Connector, unnamed services.Connector) map[string]services.Connector {
	connectors := map[string]services.Connector{"": unnamed}
	for _, kind := range kinds {
		connector, found := byKind[kind.Name]
		if found && feature.Level(kind.FeatureLevel) == feature.First {
			connectors[""] = connector
		} else if found {
			connectors[kind.Name] = connector
		}
	}
	return connectors
}
