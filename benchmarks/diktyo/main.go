// The stock scheduler with Diktyo's plugin. benchmarks/rivals.py builds it inside scheduler-plugins.
package main

import (
	"log"

	"k8s.io/kubernetes/cmd/kube-scheduler/app"
	_ "sigs.k8s.io/scheduler-plugins/apis/config/scheme"
	"sigs.k8s.io/scheduler-plugins/pkg/networkaware/networkoverhead"
)

func main() {
	diktyo := app.WithPlugin(networkoverhead.Name, networkoverhead.New)
	if err := app.NewSchedulerCommand(diktyo).Execute(); err != nil {
		log.Fatal(err)
	}
}
