// Command metrics-server is the real one, on the control plane's newer libraries. Built on its own
// versions of them, it would compile most of the API server a second time.
package main

import (
	"log"

	"github.com/spf13/pflag"
	namer "k8s.io/apiserver/pkg/endpoints/openapi"
	"k8s.io/apiserver/pkg/server"
	"k8s.io/kube-openapi/pkg/common"
	"k8s.io/kube-openapi/pkg/util"
	"k8s.io/kube-openapi/pkg/validation/spec"
	"sigs.k8s.io/metrics-server/cmd/metrics-server/app/options"
	"sigs.k8s.io/metrics-server/pkg/api"
	"sigs.k8s.io/metrics-server/pkg/api/generated/openapi"
)

// definitions names the types io.k8s.x.Y, as those libraries expect, in place of k8s.io/x.Y.
func definitions(refer common.ReferenceCallback) map[string]common.OpenAPIDefinition {
	renamed := map[string]common.OpenAPIDefinition{}
	referRenamed := func(name string) spec.Ref { return refer(util.ToRESTFriendlyName(name)) }
	for name, definition := range openapi.GetOpenAPIDefinitions(referRenamed) {
		for i, other := range definition.Dependencies {
			definition.Dependencies[i] = util.ToRESTFriendlyName(other)
		}
		renamed[util.ToRESTFriendlyName(name)] = definition
	}
	return renamed
}

func main() {
	settings := options.NewOptions()
	for _, flags := range settings.Flags().FlagSets {
		pflag.CommandLine.AddFlagSet(flags)
	}
	pflag.Parse()
	config, err := settings.ServerConfig()
	if err != nil {
		log.Fatal(err)
	}
	names := namer.NewDefinitionNamer(api.Scheme)
	config.Apiserver.OpenAPIConfig = server.DefaultOpenAPIConfig(definitions, names)
	config.Apiserver.OpenAPIV3Config = server.DefaultOpenAPIV3Config(definitions, names)
	metrics, err := config.Complete()
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(metrics.RunUntil(server.SetupSignalHandler()))
}
