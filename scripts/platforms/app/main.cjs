require('./program.cjs').runStep(require('untorn').open);
