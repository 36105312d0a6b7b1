package catalog

import (
	"cmp"
	"context"
	"reflect"

	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/chain"
)

// Parse reads and checks a catalog in YAML, whose services may be of the given kinds. It accepts every catalog that
// an earlier release did, with the same meaning, so it is the parser for one that has been stored or committed.
func Parse(source []byte, kinds services.Kinds) (*Catalog, error) {
	return parse(context.Background(), source, kinds, yamlfile.Options{Name: "catalog"})
}

// ParseSubmitted is Parse for a catalog that a user submits. It also refuses one that would cost far more than its
// size, and stops when the context ends. Errors start with the name. A new limit belongs here, and not in Parse.
func ParseSubmitted(ctx context.Context, name string, source []byte, kinds services.Kinds) (*Catalog, error) {
	return parse(ctx, source, kinds, yamlfile.Options{Name: name, Submitted: true})
}

func parse(ctx context.Context, source []byte, kinds services.Kinds, options yamlfile.Options) (*Catalog, error) {
	if err := kinds.Check(); err != nil {
		return nil, err
	}
	entry := yamlfile.Extension{Struct: reflect.TypeFor[Service](), Replaces: reflect.TypeFor[Kinds]()}
	stage := yamlfile.Extension{Struct: reflect.TypeFor[chain.Stage]()}
	for _, kind := range kinds {
		key := yamlfile.ExtraKey{Name: keyOf(kind), Level: cmp.Or(kind.FeatureLevel, customKindLevel)}
		key.Attach = func(owner any) any { return owner.(*Service).addSettings(kind) }
		entry.Keys = append(entry.Keys, key)
		key.Attach = func(owner any) any { return owner.(*chain.Stage).Set(kind) }
		stage.Keys = append(stage.Keys, key)
	}
	options.Extensions = []yamlfile.Extension{entry, stage}
	c := &Catalog{kinds: kinds, source: string(source)}
	if err := yamlfile.Decode(ctx, source, c, options); err != nil {
		return nil, err
	}
	return c, nil
}

// keyOf returns the key of a kind's settings in an entry.
func keyOf(kind *services.Kind) string { return cmp.Or(kind.CatalogKey, kind.Name) }

// addSettings gives the entry a kind, and returns the settings for the parser to fill in.
func (s *Service) addSettings(kind *services.Kind) services.Settings {
	s.Kind, s.Settings = kind, kind.NewSettings()
	if !s.Kinds.set(s.Settings) {
		s.otherSettings = append(s.otherSettings, s.Settings)
	}
	return s.Settings
}
