package catalog

import (
	"reflect"

	"scpnode/services"
	"scpnode/services/chain"
	"scpnode/services/screening"
	"scpnode/services/script"
	"scpnode/services/translation"
)

// BuiltinKinds returns the kinds of service that come with scpnode. The caller may append its own.
func BuiltinKinds() (kinds services.Kinds) {
	for _, field := range reflect.ValueOf(Kinds{}).Fields() {
		kinds = append(kinds, field.Interface().(services.Settings).Kind())
	}
	return append(kinds, chain.Kind(), screening.Kind(), translation.Kind(), script.Kind())
}
