package catalog

import (
	"fmt"
	"reflect"
	"strings"

	"scpnode/services"
	"scpnode/services/gateway"
	"scpnode/services/portability"
	"scpnode/services/prepaid"
	"scpnode/services/tollfree"
)

// Kinds registers each kind of service, by a field that is its services.Settings. An entry sets exactly one.
type Kinds struct {
	Prepaid     *prepaid.Settings     `yaml:"prepaid"`
	Portability *portability.Settings `yaml:"portability"`
	TollFree    *tollfree.Settings    `yaml:"toll_free"`
	Gateway     *gateway.Settings     `yaml:"gateway"`
}

var kinds = func() map[string]*services.Kind {
	byName := map[string]*services.Kind{}
	for _, field := range reflect.ValueOf(Kinds{}).Fields() {
		kind := field.Interface().(services.Settings).Kind()
		byName[kind.Name] = kind
	}
	return byName
}()

func (k Kinds) build(numbering services.Numbering) (services.Service, *services.Kind, error) {
	var keys []string
	var set []services.Settings
	for field, value := range reflect.ValueOf(k).Fields() {
		if keys = append(keys, field.Tag.Get("yaml")); !value.IsNil() {
			set = append(set, value.Interface().(services.Settings))
		}
	}
	if len(set) != 1 {
		return nil, nil, fmt.Errorf("a service needs exactly one of %s", strings.Join(keys, ", "))
	}
	return set[0].Build(numbering), set[0].Kind(), nil
}

// KindNamed returns the kind that wrote a fact.
func KindNamed(name string) (*services.Kind, error) {
	if kind := kinds[name]; kind != nil {
		return kind, nil
	}
	return nil, fmt.Errorf("unknown kind of service %q; upgrade this node", name)
}

// Prepaid returns the settings of the prepaid services, in order.
func (c *Catalog) Prepaid() (settings []*prepaid.Settings) {
	for _, s := range c.Services {
		if s.Kinds.Prepaid != nil {
			settings = append(settings, s.Kinds.Prepaid)
		}
	}
	return settings
}
