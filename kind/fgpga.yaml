# Values for the chart.
image: {repository: fgpga, tag: kind, pullPolicy: Never}
serviceMonitor: {enabled: true, interval: 5s}
prometheusRule: {enabled: true}
