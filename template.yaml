AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Hookporch receives webhooks from Kakao, NHN Cloud, k-ID and Authgear, and queues each event once.

Parameters:
  KakaoAdminKeys:
    Type: String
    NoEcho: true
    Default: ""
    Description: Kakao admin keys, or their sha256 digests. Turns on unlink, share and channel.
    AllowedPattern: '^(|none|[\s,]*((sha256:[0-9a-fA-F]{64}|(?!sha256:)[^\s,][^,]{10,}[^\s,])\s*(,[\s,]*|$))+)$'
    ConstraintDescription: must be none, or comma-separated secrets of at least 12 characters each (a digest is sha256:<64 hex digits>)
  KakaoAppIds:
    Type: String
    Default: ""
    Description: The app ids whose unlinks are accepted. Empty accepts any.
    AllowedPattern: '^(|[\s,]*[^\s,].*)$'
    ConstraintDescription: must be empty, none, or a comma-separated list
  KakaoRestApiKeys:
    Type: String
    Default: ""
    Description: Kakao REST API keys. Turns on account status.
    AllowedPattern: '^(|[\s,]*[^\s,].*)$'
    ConstraintDescription: must be empty, none, or a comma-separated list
  KakaoAuthUrl:
    Type: String
    Default: https://kauth.kakao.com
    Description: Where Kakao's metadata and keys are fetched.
    AllowedPattern: '^(https://[^\s/?@]+|http://(localhost|127(\.\d+){3}|\[::1\])(:\d+)?)([/?]\S*)?$'
    ConstraintDescription: must be an HTTPS URL, or an HTTP one on loopback
  NhnSignatures:
    Type: String
    NoEcho: true
    Default: ""
    Description: The signature texts of NHN Cloud's console, or their sha256 digests. Turns on NHN.
    AllowedPattern: '^(|none|[\s,]*((sha256:[0-9a-fA-F]{64}|(?!sha256:)[^\s,][^,]{10,}[^\s,])\s*(,[\s,]*|$))+)$'
    ConstraintDescription: must be none, or comma-separated secrets of at least 12 characters each (a digest is sha256:<64 hex digits>)
  NhnAppKeys:
    Type: String
    Default: ""
    Description: The NHN app keys that are accepted. Empty accepts any.
    AllowedPattern: '^(|[\s,]*[^\s,].*)$'
    ConstraintDescription: must be empty, none, or a comma-separated list
  KidWebhookSecrets:
    Type: String
    NoEcho: true
    Default: ""
    Description: k-ID webhook secrets. Turns on k-ID.
    AllowedPattern: '^(|none|[\s,]*((?!sha256:)[^\s,][^,]{10,}[^\s,]\s*(,[\s,]*|$))+)$'
    ConstraintDescription: must be none, or comma-separated secrets of at least 12 characters each
  KidApiKey:
    Type: String
    NoEcho: true
    Default: ""
    Description: k-ID API key. Turns on recovery of missed results.
    AllowedPattern: '^(|none|[\s,]*((?!sha256:)[^\s,][^,]{10,}[^\s,]\s*(,[\s,]*|$))+)$'
    ConstraintDescription: must be none, or comma-separated secrets of at least 12 characters each
  KidApiUrl:
    Type: String
    Default: https://game-api.k-id.com
    Description: k-ID's API. For test mode, https://game-api.test.k-id.com.
    AllowedPattern: '^(https://[^\s/?@]+|http://(localhost|127(\.\d+){3}|\[::1\])(:\d+)?)([/?]\S*)?$'
    ConstraintDescription: must be an HTTPS URL, or an HTTP one on loopback
  AuthgearSecrets:
    Type: String
    NoEcho: true
    Default: ""
    Description: Authgear webhook secrets. Turns on both Authgear routes.
    AllowedPattern: '^(|none|[\s,]*((?!sha256:)[^\s,][^,]{10,}[^\s,]\s*(,[\s,]*|$))+)$'
    ConstraintDescription: must be none, or comma-separated secrets of at least 12 characters each
  ForwardUrl:
    Type: String
    Default: ""
    Description: Where events are delivered. Empty leaves them in the queue for your own consumer.
    AllowedPattern: '^(|none|(https://[^\s/?@]+|http://(localhost|127(\.\d+){3}|\[::1\])(:\d+)?)([/?]\S*)?)$'
    ConstraintDescription: must be empty, none, or an HTTPS URL, or an HTTP one on loopback
  ForwardSecrets:
    Type: String
    NoEcho: true
    Default: ""
    Description: The Standard Webhooks keys that sign deliveries.
    AllowedPattern: '^(|none|[\s,]*(whsec_([A-Za-z0-9+/]{4}){4,}([A-Za-z0-9+/]{2,3}={0,2})?\s*(,[\s,]*|$))+)$'
    ConstraintDescription: must be none, or comma-separated keys such as whsec_$(openssl rand -base64 32) gives
  RetentionDays:
    Type: String
    Default: "14"
    Description: How long the table keeps an event, for replay and against duplicates.
    AllowedPattern: '^[1-9][0-9]{0,3}$'
    ConstraintDescription: must be a whole number of days, from 1 to 9999
  AlarmEmail:
    Type: String
    Default: ""
    Description: Who is told of alarms.
    AllowedPattern: '^(|none|[^\s@,]+@[^\s@,]+)$'
    ConstraintDescription: must be empty, none, or one e-mail address
  Architecture:
    Type: String
    Default: x86_64
    AllowedValues: [x86_64, arm64]
    Description: Give sam build the same value.

Rules:
  ForwardUrlNeedsSecrets:
    RuleCondition: !Not [{Fn::Contains: [["", none], !Ref ForwardUrl]}]
    Assertions:
      - Assert: !Not [{Fn::Contains: [["", none], !Ref ForwardSecrets]}]
        AssertDescription: ForwardUrl needs ForwardSecrets, so that your application can verify each delivery.
  ForwardSecretsNeedUrl:
    RuleCondition: !Not [{Fn::Contains: [["", none], !Ref ForwardSecrets]}]
    Assertions:
      - Assert: !Not [{Fn::Contains: [["", none], !Ref ForwardUrl]}]
        AssertDescription: ForwardSecrets needs ForwardUrl. To turn forwarding off, set both to none.

Conditions:
  KakaoOn: !Not [!Or [!Equals [!Ref KakaoAdminKeys, ""], !Equals [!Ref KakaoAdminKeys, none]]]
  KakaoAccountStatusOn: !Not [!Or [!Equals [!Ref KakaoRestApiKeys, ""], !Equals [!Ref KakaoRestApiKeys, none]]]
  NhnOn: !Not [!Or [!Equals [!Ref NhnSignatures, ""], !Equals [!Ref NhnSignatures, none]]]
  KidOn: !Not [!Or [!Equals [!Ref KidWebhookSecrets, ""], !Equals [!Ref KidWebhookSecrets, none]]]
  KidRecoveryOn: !Not [!Or [!Equals [!Ref KidApiKey, ""], !Equals [!Ref KidApiKey, none]]]
  AuthgearOn: !Not [!Or [!Equals [!Ref AuthgearSecrets, ""], !Equals [!Ref AuthgearSecrets, none]]]
  ForwardUrlGiven: !Not [!Or [!Equals [!Ref ForwardUrl, ""], !Equals [!Ref ForwardUrl, none]]]
  ForwardSecretsGiven: !Not [!Or [!Equals [!Ref ForwardSecrets, ""], !Equals [!Ref ForwardSecrets, none]]]
  AlarmEmailOn: !Not [!Or [!Equals [!Ref AlarmEmail, ""], !Equals [!Ref AlarmEmail, none]]]
  ForwardOn: !And [Condition: ForwardUrlGiven, Condition: ForwardSecretsGiven]
  # MiniStack cannot create a saved query, and its conditions know no partition.
  OnAws: !Or [!Equals [!Ref AWS::Partition, aws], !Equals [!Ref AWS::Partition, aws-cn], !Equals [!Ref AWS::Partition, aws-us-gov]]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [!Ref Architecture]
    MemorySize: 128
    # A receiver's own deadline is far shorter.
    Timeout: 10
    Environment:
      Variables:
        STACK_NAME: !Ref AWS::StackName
        EVENTS_TABLE: !Ref EventsTable
        RETENTION_DAYS: !Ref RetentionDays
        SPOOL_QUEUE_URL: !Ref SpoolQueue

# Renaming the table, a queue, a secret or the API would replace it, with its data or its URL.
# Every function has `CodeUri: .`, so that each is built with the same features and dependencies compile once.
# AWS covers sqs:SendMessageBatch by sqs:SendMessage; MiniStack needs it named.
# Log groups exist whether or not their function does, as the dashboard's query names them all.
Resources:
  # ---------------------------------------------------------------- The gateway, the table and the queues

  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        # No query string: Kakao's GET requests carry user ids there.
        Format: '{"request_id":"$context.requestId","route":"$context.routeKey","status":"$context.status","latency_ms":"$context.responseLatency","error":"$context.error.responseType"}'

  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/vendedlogs/apigateway/${AWS::StackName}
      RetentionInDays: 30

  EventsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: id, AttributeType: S}
        - {AttributeName: shard, AttributeType: S}
        - {AttributeName: subject_key, AttributeType: S}
        - {AttributeName: received, AttributeType: "N"}
      KeySchema: [{AttributeName: id, KeyType: HASH}]
      GlobalSecondaryIndexes:
        - IndexName: by-time
          KeySchema: [{AttributeName: shard, KeyType: HASH}, {AttributeName: received, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [type, source]}
        - IndexName: by-subject
          KeySchema: [{AttributeName: subject_key, KeyType: HASH}, {AttributeName: received, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [type, source]}
      StreamSpecification: {StreamViewType: NEW_IMAGE}
      TimeToLiveSpecification: {AttributeName: expires, Enabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      SSESpecification: {SSEEnabled: true}

  EventsQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MaximumMessageSize: 1048576
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 180
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
        # With forward's gaps, about three days.
        maxReceiveCount: 32

  # No redrive policy: a receive count would end an outage's retries early. unspool sets aside what can never be written.
  SpoolQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MaximumMessageSize: 1048576
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 180

  DeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MaximumMessageSize: 1048576
      MessageRetentionPeriod: 1209600

  # ---------------------------------------------------------------- Kakao

  KakaoAdminKeysSecret:
    Type: AWS::SecretsManager::Secret
    Condition: KakaoOn
    Properties:
      Description: !Sub KakaoAdminKeys of the Hookporch stack ${AWS::StackName}
      SecretString: !Ref KakaoAdminKeys

  KakaoUnlinkFunction:
    Type: AWS::Serverless::Function
    Condition: KakaoOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: kakao-unlink}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-kakao-unlink
      CodeUri: .
      Role: !GetAtt KakaoUnlinkRole.Arn
      LoggingConfig: {LogGroup: !Ref KakaoUnlinkLogs}
      Environment:
        Variables:
          KAKAO_ADMIN_KEYS_SECRET: !GetAtt KakaoAdminKeysSecret.Id
          KAKAO_APP_IDS: !Ref KakaoAppIds
      Events:
        Get: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /kakao/unlink}}
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /kakao/unlink}}

  KakaoUnlinkLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-kakao-unlink
      RetentionInDays: 30

  KakaoUnlinkRole:
    Type: AWS::IAM::Role
    Condition: KakaoOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt KakaoUnlinkLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt KakaoAdminKeysSecret.Id}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt SpoolQueue.Arn}

  KakaoUnlinkErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: kakao-unlink crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoUnlinkFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoUnlinkThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: Lambda throttled kakao-unlink, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoUnlinkFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoUnlinkRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: /kakao/unlink refuses every request. Check KakaoAdminKeys and KakaoAppIds against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /kakao/unlink}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoAccountStatusFunction:
    Type: AWS::Serverless::Function
    Condition: KakaoAccountStatusOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: kakao-account-status}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-kakao-account-status
      CodeUri: .
      Role: !GetAtt KakaoAccountStatusRole.Arn
      LoggingConfig: {LogGroup: !Ref KakaoAccountStatusLogs}
      Environment:
        Variables:
          KAKAO_REST_API_KEYS: !Ref KakaoRestApiKeys
          KAKAO_AUTH_URL: !Ref KakaoAuthUrl
      Events:
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /kakao/account-status}}

  KakaoAccountStatusLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-kakao-account-status
      RetentionInDays: 30

  KakaoAccountStatusRole:
    Type: AWS::IAM::Role
    Condition: KakaoAccountStatusOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt KakaoAccountStatusLogs.Arn}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt SpoolQueue.Arn}

  KakaoAccountStatusErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoAccountStatusOn
    Properties:
      AlarmDescription: kakao-account-status crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoAccountStatusFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoAccountStatusThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoAccountStatusOn
    Properties:
      AlarmDescription: Lambda throttled kakao-account-status, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoAccountStatusFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoAccountStatusRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoAccountStatusOn
    Properties:
      AlarmDescription: /kakao/account-status refuses every request. Check KakaoRestApiKeys against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /kakao/account-status}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoShareFunction:
    Type: AWS::Serverless::Function
    Condition: KakaoOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: kakao-share}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-kakao-share
      CodeUri: .
      Role: !GetAtt KakaoShareRole.Arn
      LoggingConfig: {LogGroup: !Ref KakaoShareLogs}
      Environment:
        Variables:
          KAKAO_ADMIN_KEYS_SECRET: !GetAtt KakaoAdminKeysSecret.Id
      Events:
        Get: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /kakao/share}}
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /kakao/share}}

  KakaoShareLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-kakao-share
      RetentionInDays: 30

  KakaoShareRole:
    Type: AWS::IAM::Role
    Condition: KakaoOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt KakaoShareLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt KakaoAdminKeysSecret.Id}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt SpoolQueue.Arn}

  KakaoShareErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: kakao-share crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoShareFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoShareThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: Lambda throttled kakao-share, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoShareFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoShareRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: /kakao/share refuses every request. Check KakaoAdminKeys against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /kakao/share}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoChannelFunction:
    Type: AWS::Serverless::Function
    Condition: KakaoOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: kakao-channel}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-kakao-channel
      CodeUri: .
      Role: !GetAtt KakaoChannelRole.Arn
      LoggingConfig: {LogGroup: !Ref KakaoChannelLogs}
      Environment:
        Variables:
          KAKAO_ADMIN_KEYS_SECRET: !GetAtt KakaoAdminKeysSecret.Id
      Events:
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /kakao/channel}}

  KakaoChannelLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-kakao-channel
      RetentionInDays: 30

  KakaoChannelRole:
    Type: AWS::IAM::Role
    Condition: KakaoOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt KakaoChannelLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt KakaoAdminKeysSecret.Id}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt SpoolQueue.Arn}

  KakaoChannelErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: kakao-channel crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoChannelFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoChannelThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: Lambda throttled kakao-channel, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref KakaoChannelFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoChannelRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoOn
    Properties:
      AlarmDescription: /kakao/channel refuses every request. Check KakaoAdminKeys against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /kakao/channel}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- NHN Cloud

  NhnSignaturesSecret:
    Type: AWS::SecretsManager::Secret
    Condition: NhnOn
    Properties:
      Description: !Sub NhnSignatures of the Hookporch stack ${AWS::StackName}
      SecretString: !Ref NhnSignatures

  NhnBizmessageFunction:
    Type: AWS::Serverless::Function
    Condition: NhnOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: nhn-bizmessage}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-nhn-bizmessage
      CodeUri: .
      # For its share of a core: at 128 MB, 10,000 results would miss the deadline.
      MemorySize: 512
      Role: !GetAtt NhnBizmessageRole.Arn
      LoggingConfig: {LogGroup: !Ref NhnBizmessageLogs}
      Environment:
        Variables:
          NHN_SIGNATURES_SECRET: !GetAtt NhnSignaturesSecret.Id
          NHN_APP_KEYS: !Ref NhnAppKeys
      Events:
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /nhn/bizmessage}}

  NhnBizmessageLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-nhn-bizmessage
      RetentionInDays: 30

  NhnBizmessageRole:
    Type: AWS::IAM::Role
    Condition: NhnOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt NhnBizmessageLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt NhnSignaturesSecret.Id}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt SpoolQueue.Arn}

  NhnBizmessageErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: NhnOn
    Properties:
      AlarmDescription: nhn-bizmessage crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref NhnBizmessageFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  NhnBizmessageThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: NhnOn
    Properties:
      AlarmDescription: Lambda throttled nhn-bizmessage, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref NhnBizmessageFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  NhnBizmessageRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: NhnOn
    Properties:
      AlarmDescription: /nhn/bizmessage refuses every request. Check NhnSignatures and NhnAppKeys against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /nhn/bizmessage}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- k-ID

  KidWebhookSecretsSecret:
    Type: AWS::SecretsManager::Secret
    Condition: KidOn
    Properties:
      Description: !Sub KidWebhookSecrets of the Hookporch stack ${AWS::StackName}
      SecretString: !Ref KidWebhookSecrets

  KidFunction:
    Type: AWS::Serverless::Function
    Condition: KidOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: k-id}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-k-id
      CodeUri: .
      Role: !GetAtt KidRole.Arn
      LoggingConfig: {LogGroup: !Ref KidLogs}
      Environment:
        Variables:
          KID_WEBHOOK_SECRETS_SECRET: !GetAtt KidWebhookSecretsSecret.Id
      Events:
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /k-id}}

  KidLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-k-id
      RetentionInDays: 30

  KidRole:
    Type: AWS::IAM::Role
    Condition: KidOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt KidLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt KidWebhookSecretsSecret.Id}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt SpoolQueue.Arn}

  KidErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KidOn
    Properties:
      AlarmDescription: k-id crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref KidFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KidThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KidOn
    Properties:
      AlarmDescription: Lambda throttled k-id, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref KidFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KidRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KidOn
    Properties:
      AlarmDescription: /k-id refuses every request. Check KidWebhookSecrets against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /k-id}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- Authgear

  AuthgearSecretsSecret:
    Type: AWS::SecretsManager::Secret
    Condition: AuthgearOn
    Properties:
      Description: !Sub AuthgearSecrets of the Hookporch stack ${AWS::StackName}
      SecretString: !Ref AuthgearSecrets

  AuthgearEventsFunction:
    Type: AWS::Serverless::Function
    Condition: AuthgearOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: authgear-events}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-authgear-events
      CodeUri: .
      Role: !GetAtt AuthgearEventsRole.Arn
      LoggingConfig: {LogGroup: !Ref AuthgearEventsLogs}
      Environment:
        Variables:
          AUTHGEAR_SECRETS_SECRET: !GetAtt AuthgearSecretsSecret.Id
      Events:
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /authgear/events}}

  AuthgearEventsLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-authgear-events
      RetentionInDays: 30

  AuthgearEventsRole:
    Type: AWS::IAM::Role
    Condition: AuthgearOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt AuthgearEventsLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt AuthgearSecretsSecret.Id}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt SpoolQueue.Arn}

  AuthgearEventsErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: AuthgearOn
    Properties:
      AlarmDescription: authgear-events crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref AuthgearEventsFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  AuthgearEventsThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: AuthgearOn
    Properties:
      AlarmDescription: Lambda throttled authgear-events, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref AuthgearEventsFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  AuthgearEventsRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: AuthgearOn
    Properties:
      AlarmDescription: /authgear/events refuses every request. Check AuthgearSecrets against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /authgear/events}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  AuthgearBlockingFunction:
    Type: AWS::Serverless::Function
    Condition: AuthgearOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: authgear-blocking}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-authgear-blocking
      CodeUri: .
      Role: !GetAtt AuthgearBlockingRole.Arn
      LoggingConfig: {LogGroup: !Ref AuthgearBlockingLogs}
      Environment:
        Variables:
          AUTHGEAR_SECRETS_SECRET: !GetAtt AuthgearSecretsSecret.Id
      Events:
        Post: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /authgear/blocking}}

  AuthgearBlockingLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-authgear-blocking
      RetentionInDays: 30

  AuthgearBlockingRole:
    Type: AWS::IAM::Role
    Condition: AuthgearOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt AuthgearBlockingLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt AuthgearSecretsSecret.Id}

  AuthgearBlockingErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: AuthgearOn
    Properties:
      AlarmDescription: authgear-blocking crashed, timed out or failed to start, and lost a request. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref AuthgearBlockingFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  AuthgearBlockingThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: AuthgearOn
    Properties:
      AlarmDescription: Lambda throttled authgear-blocking, and a request was lost. Raise the quota of concurrent executions.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref AuthgearBlockingFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  AuthgearBlockingRefusingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: AuthgearOn
    Properties:
      AlarmDescription: /authgear/blocking refuses every request. Check AuthgearSecrets against the provider's console.
      Namespace: Hookporch
      MetricName: RefusalScore
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}, {Name: Endpoint, Value: /authgear/blocking}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- From the table to the queue

  RelayFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: relay}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-relay
      CodeUri: .
      Timeout: 30
      Role: !GetAtt RelayRole.Arn
      LoggingConfig: {LogGroup: !Ref RelayLogs}
      Environment:
        Variables:
          EVENTS_QUEUE_URL: !Ref EventsQueue
          DEAD_LETTER_QUEUE_URL: !Ref DeadLetterQueue
      Events:
        Stream:
          Type: DynamoDB
          Properties:
            Stream: !GetAtt EventsTable.StreamArn
            StartingPosition: TRIM_HORIZON
            BatchSize: 100
            # Retries for as long as the stream keeps a record.
            MaximumRetryAttempts: -1
            FunctionResponseTypes: [ReportBatchItemFailures]
            FilterCriteria: {Filters: [Pattern: '{"eventName": ["INSERT"]}']}
            DestinationConfig: {OnFailure: {Type: SQS, Destination: !GetAtt DeadLetterQueue.Arn}}

  RelayLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-relay
      RetentionInDays: 30

  RelayRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt RelayLogs.Arn}
              - {Effect: Allow, Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator, dynamodb:ListStreams], Resource: !GetAtt EventsTable.StreamArn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: [!GetAtt EventsQueue.Arn, !GetAtt SpoolQueue.Arn, !GetAtt DeadLetterQueue.Arn]}

  RelayErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: relay has failed for three minutes. Its work is late, not lost. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref RelayFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 3
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  UnspoolFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: unspool}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-unspool
      CodeUri: .
      Timeout: 30
      Role: !GetAtt UnspoolRole.Arn
      LoggingConfig: {LogGroup: !Ref UnspoolLogs}
      Environment:
        Variables:
          DEAD_LETTER_QUEUE_URL: !Ref DeadLetterQueue
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt SpoolQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            # A backlog must not take the concurrency that the receivers need.
            ScalingConfig: {MaximumConcurrency: 20}

  UnspoolLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-unspool
      RetentionInDays: 30

  UnspoolRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt UnspoolLogs.Arn}
              - {Effect: Allow, Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes], Resource: !GetAtt SpoolQueue.Arn}
              - {Effect: Allow, Action: dynamodb:PutItem, Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt DeadLetterQueue.Arn}

  UnspoolErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: unspool has failed for three minutes. Its work is late, not lost. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref UnspoolFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 3
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- Forwarding

  ForwardSecretsSecret:
    Type: AWS::SecretsManager::Secret
    Condition: ForwardOn
    Properties:
      Description: !Sub ForwardSecrets of the Hookporch stack ${AWS::StackName}
      SecretString: !Ref ForwardSecrets

  ForwardFunction:
    Type: AWS::Serverless::Function
    Condition: ForwardOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: forward}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-forward
      CodeUri: .
      Timeout: 30
      Role: !GetAtt ForwardRole.Arn
      LoggingConfig: {LogGroup: !Ref ForwardLogs}
      Environment:
        Variables:
          FORWARD_URL: !Ref ForwardUrl
          FORWARD_SECRETS_SECRET: !GetAtt ForwardSecretsSecret.Id
          EVENTS_QUEUE_URL: !Ref EventsQueue
          DEAD_LETTER_QUEUE_URL: !Ref DeadLetterQueue
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt EventsQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            # At most 50 deliveries at once, so that a burst cannot swamp the application.
            ScalingConfig: {MaximumConcurrency: 5}

  ForwardLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-forward
      RetentionInDays: 30

  ForwardRole:
    Type: AWS::IAM::Role
    Condition: ForwardOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt ForwardLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt ForwardSecretsSecret.Id}
              - {Effect: Allow, Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ChangeMessageVisibility], Resource: !GetAtt EventsQueue.Arn}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: !GetAtt DeadLetterQueue.Arn}

  ForwardErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: ForwardOn
    Properties:
      AlarmDescription: forward has failed for three minutes. Its work is late, not lost. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref ForwardFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 3
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- k-ID recovery

  KidApiKeySecret:
    Type: AWS::SecretsManager::Secret
    Condition: KidRecoveryOn
    Properties:
      Description: !Sub KidApiKey of the Hookporch stack ${AWS::StackName}
      SecretString: !Ref KidApiKey

  KidWatchQueue:
    Type: AWS::SQS::Queue
    Condition: KidRecoveryOn
    Properties:
      SqsManagedSseEnabled: true
      DelaySeconds: 60
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
        # Thirteen days take about 60 polls.
        maxReceiveCount: 200

  KidRecoveryFunction:
    Type: AWS::Serverless::Function
    Condition: KidRecoveryOn
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: k-id-recovery}}
    Properties:
      FunctionName: !Sub ${AWS::StackName}-k-id-recovery
      CodeUri: .
      Timeout: 60
      Role: !GetAtt KidRecoveryRole.Arn
      LoggingConfig: {LogGroup: !Ref KidRecoveryLogs}
      Environment:
        Variables:
          KID_API_URL: !Ref KidApiUrl
          KID_API_KEY_SECRET: !GetAtt KidApiKeySecret.Id
          WATCH_QUEUE_URL: !Ref KidWatchQueue
          DEAD_LETTER_QUEUE_URL: !Ref DeadLetterQueue
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt KidWatchQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            # Keeps under k-ID's 500 requests a second.
            ScalingConfig: {MaximumConcurrency: 5}

  KidRecoveryLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-k-id-recovery
      RetentionInDays: 30

  KidRecoveryRole:
    Type: AWS::IAM::Role
    Condition: KidRecoveryOn
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: sts:AssumeRole, Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: calls
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: !GetAtt KidRecoveryLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt KidApiKeySecret.Id}
              - {Effect: Allow, Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ChangeMessageVisibility], Resource: !GetAtt KidWatchQueue.Arn}
              - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem], Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: dynamodb:Query, Resource: !Sub "${EventsTable.Arn}/index/by-subject"}
              - {Effect: Allow, Action: [sqs:SendMessage, sqs:SendMessageBatch], Resource: [!GetAtt SpoolQueue.Arn, !GetAtt DeadLetterQueue.Arn]}

  KidRecoveryErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KidRecoveryOn
    Properties:
      AlarmDescription: k-id-recovery has failed for three minutes. Its work is late, not lost. Run the saved query named trouble.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref KidRecoveryFunction}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 3
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- Alarms on the whole stack. docs/runbook.md has an entry for each

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: AlarmEmailOn
    Properties: {TopicArn: !Ref AlarmTopic, Protocol: email, Endpoint: !Ref AlarmEmail}

  NotStoredAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        Neither the table nor the spool took an authentic event, and its sender got 503. Most never retry. Check AWS
        Health for DynamoDB and SQS, then reconcile the window with the provider.
      Namespace: Hookporch
      MetricName: NotStored
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  Gateway5xxAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        API Gateway answered a sender with a 5xx. Run the saved query named trouble; if it shows nothing, read the
        error field of the access log.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref Api}]
      Statistic: Sum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  RelayLagAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        Stored events have waited over five minutes for the queue. Read relay's log. The stream keeps them 24 hours;
        after that, run hookporch replay for the window.
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: [{Name: FunctionName, Value: !Ref RelayFunction}]
      Statistic: Maximum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 300000
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  SpoolAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Spooled events have waited over 15 minutes for the table. Read unspool's log, and restore the table within 14 days.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt SpoolQueue.QueueName}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 900
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  QueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        An event has waited over an hour for your application. Check that your consumer runs, or read forward's log
        for what your URL answers.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt EventsQueue.QueueName}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3600
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Messages were set aside. Run hookporch dead-letters list, fix the cause, then run hookporch dead-letters redrive.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt DeadLetterQueue.QueueName}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  UnreadableAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        An authentic request could not be read, and was kept. Run hookporch events list --type hookporch.unreadable,
        and act on its body by hand.
      Namespace: Hookporch
      MetricName: Unreadable
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  KakaoKeysAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: KakaoAccountStatusOn
    Properties:
      AlarmDescription: >-
        Kakao's keys could not be fetched three times in an hour. Tokens with a new key get 503, and Kakao turns the
        webhook off after three hours of failures. Check KakaoAuthUrl and Kakao's status.
      Namespace: Hookporch
      MetricName: KeyFetchFailed
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  PolicyErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: AuthgearOn
    Properties:
      AlarmDescription: >-
        A policy rule failed to evaluate, which refuses the user unless the rule skips. The dashboard names it.
        Reproduce it with hookporch policy test, and guard the field.
      Namespace: Hookporch
      MetricName: PolicyErrors
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # ---------------------------------------------------------------- Saved queries and the dashboard

  RefusalsQuery:
    Type: AWS::Logs::QueryDefinition
    Condition: OnAws
    Properties:
      Name: !Sub ${AWS::StackName}/refusals
      LogGroupNames:
        - !Ref KakaoUnlinkLogs
        - !Ref KakaoAccountStatusLogs
        - !Ref KakaoShareLogs
        - !Ref KakaoChannelLogs
        - !Ref NhnBizmessageLogs
        - !Ref KidLogs
        - !Ref AuthgearEventsLogs
        - !Ref AuthgearBlockingLogs
      QueryString: |
        filter outcome in ["refused", "unreadable"]
        | fields @timestamp, Endpoint, status, reason, request_id
        | sort @timestamp desc

  TroubleQuery:
    Type: AWS::Logs::QueryDefinition
    Condition: OnAws
    Properties:
      Name: !Sub ${AWS::StackName}/trouble
      LogGroupNames:
        - !Ref KakaoUnlinkLogs
        - !Ref KakaoAccountStatusLogs
        - !Ref KakaoShareLogs
        - !Ref KakaoChannelLogs
        - !Ref NhnBizmessageLogs
        - !Ref KidLogs
        - !Ref AuthgearEventsLogs
        - !Ref AuthgearBlockingLogs
        - !Ref RelayLogs
        - !Ref UnspoolLogs
        - !Ref ForwardLogs
        - !Ref KidRecoveryLogs
      QueryString: |
        filter (ispresent(reason) and outcome != "refused") or ispresent(trouble) or @message like /Status: (error|timeout)|timed out/
        | fields @timestamp, @log, outcome, reason, trouble, type, id
        | sort @timestamp desc

  OneEventQuery:
    Type: AWS::Logs::QueryDefinition
    Condition: OnAws
    Properties:
      Name: !Sub ${AWS::StackName}/one-event
      LogGroupNames:
        - !Ref KakaoUnlinkLogs
        - !Ref KakaoAccountStatusLogs
        - !Ref KakaoShareLogs
        - !Ref KakaoChannelLogs
        - !Ref NhnBizmessageLogs
        - !Ref KidLogs
        - !Ref AuthgearEventsLogs
        - !Ref AuthgearBlockingLogs
        - !Ref ForwardLogs
        - !Ref KidRecoveryLogs
      QueryString: |
        filter id = "paste an event id"
        | fields @timestamp, @log, outcome, type, attempt, reason
        | sort @timestamp asc

  LatencyQuery:
    Type: AWS::Logs::QueryDefinition
    Condition: OnAws
    Properties:
      Name: !Sub ${AWS::StackName}/latency
      LogGroupNames:
        - !Ref KakaoUnlinkLogs
        - !Ref KakaoAccountStatusLogs
        - !Ref KakaoShareLogs
        - !Ref KakaoChannelLogs
        - !Ref NhnBizmessageLogs
        - !Ref KidLogs
        - !Ref AuthgearEventsLogs
        - !Ref AuthgearBlockingLogs
      QueryString: |
        filter ispresent(Endpoint)
        | stats count() as requests, pct(Duration, 50) as p50_ms, pct(Duration, 99) as p99_ms, max(Duration) as max_ms by Endpoint

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      # Dashboard names are shared by all of an account's regions.
      DashboardName: !Sub ${AWS::StackName}-${AWS::Region}
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "text", "width": 24, "height": 1, "properties": {"markdown": "## 1. Requests"}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "At the gateway", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            ["AWS/ApiGateway", "Count", "ApiId", "${Api}"],
            ["AWS/ApiGateway", "4xx", "ApiId", "${Api}"],
            ["AWS/ApiGateway", "5xx", "ApiId", "${Api}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Events accepted, by endpoint", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            [{"expression": "SEARCH('{Hookporch,Stack,Endpoint} Stack=\"${AWS::StackName}\" MetricName=\"Accepted\"', 'Sum', 60)"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Slowest answer (ms)", "region": "${AWS::Region}", "stat": "Maximum", "period": 60,
            "annotations": {"horizontal": [{"label": "Kakao gives up", "value": 3000}]}, "metrics": [
            [{"expression": "SEARCH('{Hookporch,Stack,Endpoint} Stack=\"${AWS::StackName}\" MetricName=\"Duration\"', 'Maximum', 60)"}],
            ["AWS/ApiGateway", "Latency", "ApiId", "${Api}", {"label": "at the gateway"}]]}},
          {"type": "text", "width": 24, "height": 1, "properties": {"markdown": "## 2. Checks"}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Refused, by endpoint", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            [{"expression": "SEARCH('{Hookporch,Stack,Endpoint} Stack=\"${AWS::StackName}\" MetricName=\"Refused\"', 'Sum', 60)"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Unreadable requests, and keys that could not be read", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            ["Hookporch", "Unreadable", "Stack", "${AWS::StackName}"],
            ["Hookporch", "KeyFetchFailed", "Stack", "${AWS::StackName}"],
            ["Hookporch", "SecretReadFailed", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Blocking decisions, and failures by rule", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            ["Hookporch", "Allowed", "Stack", "${AWS::StackName}"],
            ["Hookporch", "Denied", "Stack", "${AWS::StackName}"],
            [{"expression": "SEARCH('{Hookporch,Stack,Rule} Stack=\"${AWS::StackName}\" MetricName=\"PolicyErrors\"', 'Sum', 60)"}]]}},
          {"type": "log", "width": 24, "height": 6, "properties": {"title": "Recent refusals", "region": "${AWS::Region}", "view": "table",
            "query": "SOURCE '${KakaoUnlinkLogs}' | SOURCE '${KakaoAccountStatusLogs}' | SOURCE '${KakaoShareLogs}' | SOURCE '${KakaoChannelLogs}' | SOURCE '${NhnBizmessageLogs}' | SOURCE '${KidLogs}' | SOURCE '${AuthgearEventsLogs}' | SOURCE '${AuthgearBlockingLogs}' | filter outcome in [\"refused\", \"unreadable\"] | fields @timestamp, Endpoint, status, reason | sort @timestamp desc | limit 50"}},
          {"type": "text", "width": 24, "height": 1, "properties": {"markdown": "## 3. Storage"}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Duplicate, spooled and not stored", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            [{"expression": "SUM(SEARCH('{Hookporch,Stack,Endpoint} Stack=\"${AWS::StackName}\" MetricName=\"Duplicate\"', 'Sum', 60))", "label": "Duplicate"}],
            [{"expression": "SUM(SEARCH('{Hookporch,Stack,Endpoint} Stack=\"${AWS::StackName}\" MetricName=\"Spooled\"', 'Sum', 60))", "label": "Spooled"}],
            [{"expression": "SUM(SEARCH('{Hookporch,Stack,Endpoint} Stack=\"${AWS::StackName}\" MetricName=\"Unavailable\"', 'Sum', 60))", "label": "Unavailable"}],
            ["Hookporch", "NotStored", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Relay lag (ms)", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
            ["AWS/Lambda", "IteratorAge", "FunctionName", "${RelayFunction}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Function errors", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-kakao-unlink"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-kakao-account-status"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-kakao-share"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-kakao-channel"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-nhn-bizmessage"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-k-id"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-authgear-events"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-authgear-blocking"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-relay"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-unspool"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-forward"],
            ["AWS/Lambda", "Errors", "FunctionName", "${AWS::StackName}-k-id-recovery"]]}},
          {"type": "text", "width": 24, "height": 1, "properties": {"markdown": "## 4. Queues and follow-up work"}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Backlog", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
            ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${EventsQueue.QueueName}", {"label": "events"}],
            ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${SpoolQueue.QueueName}", {"label": "spool"}],
            ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${DeadLetterQueue.QueueName}", {"label": "dead letters"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Age of the oldest message (s)", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
            ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${EventsQueue.QueueName}", {"label": "events"}],
            ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${SpoolQueue.QueueName}", {"label": "spool"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {"title": "Forwarding and recovery", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
            ["Hookporch", "Forwarded", "Stack", "${AWS::StackName}"],
            ["Hookporch", "ForwardFailed", "Stack", "${AWS::StackName}"],
            ["Hookporch", "Recovered", "Stack", "${AWS::StackName}"],
            ["Hookporch", "RecoveryFailed", "Stack", "${AWS::StackName}"],
            ["Hookporch", "SetAside", "Stack", "${AWS::StackName}"]]}}
        ]}

Outputs:
  KakaoUnlinkUrl:
    Condition: KakaoOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/kakao/unlink
  KakaoAccountStatusUrl:
    Condition: KakaoAccountStatusOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/kakao/account-status
  KakaoShareUrl:
    Condition: KakaoOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/kakao/share
  KakaoChannelUrl:
    Condition: KakaoOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/kakao/channel
  NhnBizmessageUrl:
    Condition: NhnOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/nhn/bizmessage
  KidUrl:
    Condition: KidOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/k-id
  AuthgearEventsUrl:
    Condition: AuthgearOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/authgear/events
  AuthgearBlockingUrl:
    Condition: AuthgearOn
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/authgear/blocking
  ApiId:
    Value: !Ref Api
  EventsTableName:
    Value: !Ref EventsTable
  EventsQueueUrl:
    Value: !Ref EventsQueue
  SpoolQueueUrl:
    Value: !Ref SpoolQueue
  DeadLetterQueueUrl:
    Value: !Ref DeadLetterQueue
  KidWatchQueueUrl:
    Condition: KidRecoveryOn
    Value: !Ref KidWatchQueue
  DashboardUrl:
    Value: !Sub https://${AWS::Region}.console.aws.amazon.com/cloudwatch/home?region=${AWS::Region}#dashboards/dashboard/${Dashboard}
