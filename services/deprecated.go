package services

// Errand is the former name of ExternalRequest.
//
// Deprecated: use ExternalRequest.
type Errand = ExternalRequest

// News is the former name of ExternalEvent.
//
// Deprecated: use ExternalEvent.
type News = ExternalEvent

// Carrier, Parcel, Deed and Remark are former names too, but each is still the defined type, beside its alias.
// They appear in the APIs of other packages, where apidiff takes a renamed type for a different one.
