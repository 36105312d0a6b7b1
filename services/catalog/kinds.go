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

// BuiltinKinds returns the kinds of service that come with scpnode.
func BuiltinKinds() services.Kinds {
	var kinds services.Kinds
	for _, field := range reflect.ValueOf(Kinds{}).Fields() {
		kinds = append(kinds, field.Interface().(services.Settings).Kind())
	}
	return kinds
}

func (k Kinds) chosen() (services.Settings, error) {
	var keys []string
	var set []services.Settings
	for field, value := range reflect.ValueOf(k).Fields() {
		if keys = append(keys, field.Tag.Get("yaml")); !value.IsNil() {
			set = append(set, value.Interface().(services.Settings))
		}
	}
	if len(set) != 1 {
		return nil, fmt.Errorf("a service needs exactly one of %s", strings.Join(keys, ", "))
	}
	return set[0], nil
}

// KindNamed returns the kind that wrote a fact.
func KindNamed(name string) (*services.Kind, error) {
	return BuiltinKinds().Named(name)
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
